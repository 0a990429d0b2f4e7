package grep

import (
	"errors"
	"fmt"

	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/router"
)

// A request of a Client that fails matches one of these two with errors.Is, and its cause as well.
var (
	// ErrRefused says that a request had no effect, and never will.
	ErrRefused = errors.New("refused")
	// ErrOutcomeUnknown says that a request was sent, and may have taken effect or yet do so.
	ErrOutcomeUnknown = errors.New("the outcome is unknown")
)

// Causes of a refusal. Each matches ErrRefused.
var (
	// ErrService says that the Service returned an error, whose text this one has.
	ErrService error = &refusal{text: "the service refused the request"}
	// ErrNoAgreement says that the replicas panicked, hung or gave different answers, and undid the request.
	ErrNoAgreement error = &refusal{text: "no majority of the replicas agreed on an answer, so the request was undone; see their logs"}
	// ErrBusy says that a queue or the disks are full, or the service is suspended. Try again later.
	ErrBusy error = &refusal{text: "the group is busy"}
	// ErrTooLarge says that a message is beyond its limit.
	ErrTooLarge error = &refusal{text: "the message is too large"}
	// ErrDeleted says that the group has been deleted.
	ErrDeleted error = &refusal{text: "the group has been deleted"}
)

// Why a Client has ended.
var (
	// ErrExpired says that the group has not heard from it for 10 s, or that it has left too much unread. Dial anew.
	ErrExpired = driver.ErrExpired
	// ErrClosed says that it was closed.
	ErrClosed = driver.ErrClosed
)

// refusal matches ErrRefused and its cause, if it has one.
type refusal struct {
	text  string
	cause error
}

func (r *refusal) Error() string        { return r.text }
func (r *refusal) Is(target error) bool { return target == ErrRefused }
func (r *refusal) Unwrap() error        { return r.cause }

func refused(cause error) error { return &refusal{cause.Error(), cause} }

func notSent(cause error) error { return &refusal{"not sent: " + cause.Error(), cause} }

func unknown(cause error) error { return fmt.Errorf("%w: %w", ErrOutcomeUnknown, cause) }

func tooLarge(what string, size, limit int) error {
	return &refusal{fmt.Sprintf("%s of %d bytes exceeds the limit of %d; split it", what, size, limit), ErrTooLarge}
}

var causes = map[router.Code]error{
	router.Declined: ErrService, router.NoAgreement: ErrNoAgreement, router.Busy: ErrBusy,
	router.TooLarge: ErrTooLarge, router.Deleted: ErrDeleted,
}

// unpack turns an outcome into an answer or a refusal.
func unpack(o router.Outcome) ([]byte, error) {
	switch cause := causes[o.Code]; {
	case o.Code == router.OK:
		return o.Data, nil
	case len(o.Data) == 0 && cause != nil:
		return nil, cause
	default:
		return nil, &refusal{string(o.Data), cause}
	}
}

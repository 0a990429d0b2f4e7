package client

import (
	"errors"
	"fmt"

	"github.com/groupserver/groupserver/internal/endpoint"
)

// The error of a request matches exactly one of these two.
var (
	// ErrRefused means that the request did not take effect, and never will.
	ErrRefused = errors.New("the request was refused")
	// ErrOutcomeUnknown means that the request may have taken effect, or may yet.
	ErrOutcomeUnknown = errors.New("the request may or may not take effect")
)

// Causes that callers commonly act on. [Error] has the code of any other.
var (
	// ErrConflict means that a condition, such as IfOffset or IfVersion, did not hold.
	ErrConflict = errors.New("conflict")
	// ErrNotFound means that there is no such channel, name, task or service.
	ErrNotFound = errors.New("not found")
	// ErrChannelDeleted ends a subscription whose channel was deleted.
	ErrChannelDeleted = errors.New("the channel was deleted")
	// ErrBadOffset means that an offset lies beyond the channel's end, or that the channel was made anew.
	ErrBadOffset = errors.New("bad offset")
	// ErrUnauthorized means that the token is missing, expired or not accepted.
	ErrUnauthorized = errors.New("unauthorized")
	// ErrForbidden means that this agent may not do that.
	ErrForbidden = errors.New("forbidden")
	// ErrSuperseded means that another client has resumed the session. This one has stopped.
	ErrSuperseded = errors.New("the session was resumed elsewhere")
	// ErrExpired means that the session has ended. The client has stopped.
	ErrExpired = errors.New("the session has expired")
	// ErrClosed means that the client or the subscription was closed, or the client exported.
	ErrClosed = errors.New("closed")
	// ErrUnreachable means that no connection could be made to a gateway.
	ErrUnreachable = endpoint.ErrUnreachable
)

var (
	errClientClosed       = fmt.Errorf("the client is %w", ErrClosed)
	errSubscriptionClosed = fmt.Errorf("the subscription is %w", ErrClosed)
)

// The codes that the client acts on or gives itself.
const (
	codeBadOffset      = "bad_offset"
	codeBadRequest     = "bad_request"
	codeChannelDeleted = "channel_deleted"
	codeConflict       = "conflict"
	codeForbidden      = "forbidden"
	codeLimitExceeded  = "limit_exceeded"
	codeNoMajority     = "no_majority"
	codeNotFound       = "not_found"
	codeRateLimited    = "rate_limited"
	codeSessionExpired = "session_expired"
	codeSuperseded     = "superseded"
	codeTimeout        = "timeout"
	codeTooLarge       = "too_large"
	codeUnauthorized   = "unauthorized"
	codeUnavailable    = "unavailable"
)

// Error is an error in the protocol's terms. Find it with [errors.As].
type Error struct {
	// Code is for programs, such as "bad_request" or "service_error".
	Code string
	// Message names the cause and the remedy.
	Message string
}

func (e *Error) Error() string { return e.Message + " (" + e.Code + ")" }

var causes = map[string]error{
	codeConflict: ErrConflict, codeNotFound: ErrNotFound, codeSuperseded: ErrSuperseded, codeSessionExpired: ErrExpired,
	codeChannelDeleted: ErrChannelDeleted, codeBadOffset: ErrBadOffset, codeUnauthorized: ErrUnauthorized, codeForbidden: ErrForbidden,
}

// Is matches the cause that the code stands for, such as [ErrConflict].
func (e *Error) Is(target error) bool { return target != nil && causes[e.Code] == target }

func errorf(code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// codeOf returns "" for an error that is not the protocol's.
func codeOf(err error) string {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return ""
}

// refusal adds ErrRefused to a cause, whose text says enough.
type refusal struct{ cause error }

func (r refusal) Error() string   { return r.cause.Error() }
func (r refusal) Unwrap() []error { return []error{r.cause, ErrRefused} }

func inDoubt(cause error) error { return fmt.Errorf("%w: %w", ErrOutcomeUnknown, cause) }

// judge says what an error that answers a request means for its outcome.
func judge(answer *Error, resent bool) error {
	switch answer.Code {
	case codeBadRequest, codeTooLarge, codeLimitExceeded, codeNotFound, codeConflict, codeBadOffset,
		"unknown_op", "id_reused", "service_error", "no_agreement":
		return refusal{answer}
	case codeUnauthorized, codeForbidden, codeRateLimited:
		// A gateway may say these without asking the group, which may have run an earlier copy.
		if !resent {
			return refusal{answer}
		}
	}
	return inDoubt(answer)
}

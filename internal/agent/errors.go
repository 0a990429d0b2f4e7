package agent

import "errors"

// ErrClosed is what a Client's calls return after Close.
var ErrClosed = errors.New("the client is closed")

// ErrNotListening means that no connection was made, so nothing was sent.
var ErrNotListening = errors.New("nothing is listening")

// The error codes that the client acts on or gives itself.
const (
	codeBadRequest     = "bad_request"
	codeChannelDeleted = "channel_deleted"
	codeSessionExpired = "session_expired"
	codeTimeout        = "timeout"
	codeTooLarge       = "too_large"
	codeUnavailable    = "unavailable"
)

// Error is an error frame or an HTTP refusal.
type Error struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message + " (" + e.Code + ")" }

// codeOf returns the gateway's code for err, or "" if err is not from a gateway.
func codeOf(err error) string {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Code
	}
	return ""
}

package hubwire

// Code says how a request ended. The numbers are stored and sent: only add to them.
type Code uint8

// The outcomes. With StaleID the request may have taken effect earlier; with the
// other errors it has not.
const (
	OK Code = iota
	BadRequest
	UnknownOp
	TooLarge
	Forbidden
	LimitExceeded
	NotFound
	Conflict
	BadOffset
	IDReused
	StaleID
	Superseded
	SessionExpired
	ServiceError
	NoAgreement
)

var codeNames = [...]string{
	OK:             "ok",
	BadRequest:     "bad_request",
	UnknownOp:      "unknown_op",
	TooLarge:       "too_large",
	Forbidden:      "forbidden",
	LimitExceeded:  "limit_exceeded",
	NotFound:       "not_found",
	Conflict:       "conflict",
	BadOffset:      "bad_offset",
	IDReused:       "id_reused",
	StaleID:        "stale_id",
	Superseded:     "superseded",
	SessionExpired: "session_expired",
	ServiceError:   "service_error",
	NoAgreement:    "no_agreement",
}

// String returns the code as clients see it.
func (c Code) String() string {
	if int(c) < len(codeNames) {
		return codeNames[c]
	}
	return "unknown"
}

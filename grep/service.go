package grep

import (
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/service"
)

// MaxMessage is the most bytes in one request or one output.
const MaxMessage = service.MaxMessage

type (
	// Service is a deterministic state machine, with the methods Apply, Snapshot and Restore.
	Service = service.Service
	// Request is one message of a sender, with its Moment.
	Request = service.Request
	// Moment is a place in the log, and the group's time there.
	Moment = service.Moment
	// Output takes what a service sends.
	Output = service.Output
	// SenderID names a client to a service.
	SenderID = service.SenderID
	// Guest is a state machine to which a Service delegates calls.
	Guest = service.Guest
	// Files is the directory in which a service may keep bulk state.
	Files = disk.FS
)

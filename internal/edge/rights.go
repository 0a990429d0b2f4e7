package edge

import (
	"bytes"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

var errNotAdmin = frame.Errorf(frame.Forbidden, "this request needs a token with admin; make one with: groupserver token --admin")

// forbid says why a grant does not allow a request. An op that is not listed needs admin.
func forbid(g *access.Grant, r *frame.Request) *frame.Error {
	switch r.Op {
	case frame.Publish, frame.ChannelCreate, frame.ChannelDelete:
		return forbidWriting(g, r.Channel)
	case frame.Subscribe, frame.ChannelInfo, frame.ChannelList, frame.ChannelJoin, frame.Ack:
		return forbidReading(g, r.Channel)
	case frame.Lookup, frame.TaskInfo:
		return forbidReading(g, r.Name)
	case frame.TaskCreate:
		if len(r.Plan.Parent) > 0 && g.MayPublish(r.Name) {
			return forbidWriting(g, r.Plan.Parent)
		}
		return forbidWriting(g, r.Name)
	case frame.Call, frame.Bind, frame.Unbind, frame.TaskJoin, frame.TaskDone, frame.TaskCancel, frame.TaskRenew:
		return forbidWriting(g, r.Name)
	case frame.Hello, frame.Auth, frame.Ping, frame.Bye, frame.Unsubscribe, frame.ChannelLeave, frame.TaskAck:
		return nil // These touch only what is the session's own.
	default:
		if g.Admin {
			return nil
		}
		return errNotAdmin
	}
}

func forbidWriting(g *access.Grant, name []byte) *frame.Error {
	if g.MayPublish(name) {
		return nil
	}
	return frame.Errorf(frame.Forbidden, "no publish pattern of the token covers %q; get a token with one that does", name)
}

// forbidReading takes a nil grant for a gateway that asks for no tokens.
func forbidReading(g *access.Grant, name []byte) *frame.Error {
	if g == nil || g.MaySubscribe(name) {
		return nil
	}
	if bytes.HasPrefix(name, []byte(hubwire.MailboxPrefix)) {
		return frame.Errorf(frame.Forbidden, "only its own agent reads a mailbox; yours is %s%s", hubwire.MailboxPrefix, g.Agent)
	}
	return frame.Errorf(frame.Forbidden, "no subscribe pattern of the token covers %q; ask for less, or get a token with one that does", name)
}

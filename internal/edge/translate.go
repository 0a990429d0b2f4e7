package edge

import (
	"bytes"

	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/wire"
)

// groupOps says what the group is asked for each of a client's ops. An unsubscribe is
// the edge's own business, but goes round as a ping to keep its place among the others.
var groupOps = [...]hubwire.Op{
	frame.Unsubscribe:   hubwire.OpPing,
	frame.Hello:         hubwire.OpHello,
	frame.Publish:       hubwire.OpPublish,
	frame.Subscribe:     hubwire.OpSubscribe,
	frame.Ping:          hubwire.OpPing,
	frame.Bye:           hubwire.OpBye,
	frame.Call:          hubwire.OpCall,
	frame.ChannelCreate: hubwire.OpChannelCreate,
	frame.ChannelInfo:   hubwire.OpChannelInfo,
	frame.ChannelDelete: hubwire.OpChannelDelete,
	frame.ChannelList:   hubwire.OpChannelList,
	frame.ChannelJoin:   hubwire.OpChannelJoin,
	frame.ChannelLeave:  hubwire.OpChannelLeave,
	frame.Ack:           hubwire.OpAck,
	frame.Bind:          hubwire.OpBind,
	frame.Lookup:        hubwire.OpLookup,
	frame.Unbind:        hubwire.OpUnbind,
	frame.TaskCreate:    hubwire.OpTaskCreate,
	frame.TaskJoin:      hubwire.OpTaskJoin,
	frame.TaskDone:      hubwire.OpTaskDone,
	frame.TaskCancel:    hubwire.OpTaskCancel,
	frame.TaskRenew:     hubwire.OpTaskRenew,
	frame.TaskInfo:      hubwire.OpTaskInfo,
	frame.TaskAck:       hubwire.OpTaskAck,
	frame.Auth:          0, // The group never sees it.
	frame.AgentEnd:      hubwire.OpEndAgent,
	frame.AgentList:     hubwire.OpAgentList,
	frame.NameList:      hubwire.OpNameList,
	frame.TaskList:      hubwire.OpTaskList,
}

// translate returns what the group is asked for r, without its connection. Of
// fields that are added up, an op has one at most.
func translate(r *frame.Request) hubwire.Request {
	return hubwire.Request{
		Op: groupOps[r.Op], ID: r.ID.Value, HasID: r.ID.Set, Answered: r.Answered, IdempotencyKey: r.IdempotencyKey,
		Session: r.Session, Agent: r.Agent, TTL: r.TTLMillis.Value, HasTTL: r.TTLMillis.Set,
		Channel: r.Channel, Name: r.Name, Data: r.Data, Binary: r.Binary, Key: r.Key, Ephemeral: r.Ephemeral,
		After: r.After.Value + r.AfterPos.Value + r.Upto, Incarnation: r.Incarnation.Value,
		Expected: r.IfOffset.Value + r.IfVersion.Value, HasExpected: r.IfOffset.Set || r.IfVersion.Set,
		Settings: r.Settings, Cursor: r.Cursor, Limit: r.Limit, Plan: r.Plan, Partners: r.Partners,
	}
}

// contentOf hashes what must be equal in a resend: all but id, answered and attempt.
func (e *Edge) contentOf(r *frame.Request) uint64 {
	q := translate(r)
	content := q.Hash(&e.scratch)
	if r.Op == frame.Publish && len(r.IdempotencyKey) == 0 {
		return content
	}
	b := wire.AppendBytes(wire.AppendFixed(append(e.scratch[:0], byte(r.Op)), content), r.Channel)
	e.scratch = wire.AppendBool(wire.AppendBool(append(b, r.IdempotencyKey...), r.Batch), r.After.Set || r.AfterPos.Set)
	return xxhash.Sum64(e.scratch)
}

func cloneRequest(r *frame.Request) *frame.Request {
	clone := *r
	clone.Token = nil
	clone.Partners = append([][]byte(nil), r.Partners...)
	for i, partner := range clone.Partners {
		clone.Partners[i] = bytes.Clone(partner)
	}
	for _, text := range []*[]byte{&clone.Channel, &clone.Name, &clone.Data, &clone.Key, &clone.Agent, &clone.Session, &clone.Cursor, &clone.Plan.Parent} {
		*text = bytes.Clone(*text)
	}
	return &clone
}

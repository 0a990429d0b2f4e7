package hubwire

import "github.com/groupserver/groupserver/internal/wire"

// appendContent appends the fields that are particular to the operation, Data apart.
func (q *Request) appendContent(b []byte) []byte {
	switch q.Op {
	case OpHello:
		b = wire.AppendBytes(wire.AppendBytes(b, q.Session), q.Agent)
		return wire.AppendUint(wire.AppendUint(b, q.TTL), q.Attempt)
	case OpPublish:
		b = wire.AppendBytes(wire.AppendBytes(b, q.Channel), q.Key)
		return wire.AppendUint(wire.AppendUint(b, q.Expected), q.TTL)
	case OpSubscribe, OpRead:
		return wire.AppendUint(wire.AppendUint(wire.AppendBytes(b, q.Channel), q.After), q.Incarnation)
	case OpChannelCreate:
		return q.Settings.Append(wire.AppendBytes(b, q.Channel))
	case OpDropInterest, OpChannelDelete, OpChannelJoin, OpChannelLeave:
		return wire.AppendBytes(b, q.Channel)
	case OpChannelInfo, OpChannelList:
		return wire.AppendUint(wire.AppendBytes(wire.AppendBytes(b, q.Channel), q.Cursor), q.Limit)
	case OpAck:
		return wire.AppendUint(wire.AppendBytes(b, q.Channel), q.After)
	case OpCall, OpLookup, OpTaskDone, OpTaskCancel, OpTaskRenew, OpEndAgent:
		return wire.AppendBytes(b, q.Name)
	case OpBind, OpUnbind:
		return wire.AppendUint(wire.AppendBytes(b, q.Name), q.Expected)
	case OpTaskCreate:
		return q.Plan.Append(wire.AppendBytes(b, q.Name))
	case OpTaskJoin:
		b = wire.AppendUint(wire.AppendBytes(b, q.Name), len(q.Partners))
		for _, partner := range q.Partners {
			b = wire.AppendBytes(b, partner)
		}
		return b
	case OpTaskInfo:
		return wire.AppendUint(wire.AppendBytes(wire.AppendBytes(b, q.Name), q.Cursor), q.Limit)
	case OpAgentList, OpNameList, OpTaskList:
		return wire.AppendUint(wire.AppendBytes(b, q.Cursor), q.Limit)
	case OpTaskAck:
		return wire.AppendUint(b, q.After)
	case OpIntroduce:
		return AppendAddr(wire.AppendBytes(b, q.Name), q.Addr)
	default:
		return b
	}
}

func (q *Request) readContent(r *wire.Reader) {
	switch q.Op {
	case OpHello:
		q.Session, q.Agent, q.TTL, q.Attempt = r.Bytes(), r.Bytes(), r.Uint(), r.Uint()
	case OpPublish:
		q.Channel, q.Key, q.Expected, q.TTL = r.Bytes(), r.Bytes(), r.Uint(), r.Uint()
	case OpSubscribe, OpRead:
		q.Channel, q.After, q.Incarnation = r.Bytes(), r.Uint(), r.Uint()
	case OpChannelCreate:
		q.Channel, q.Settings = r.Bytes(), ReadSettings(r)
	case OpDropInterest, OpChannelDelete, OpChannelJoin, OpChannelLeave:
		q.Channel = r.Bytes()
	case OpChannelInfo, OpChannelList:
		q.Channel, q.Cursor, q.Limit = r.Bytes(), r.Bytes(), r.Uint()
	case OpAck:
		q.Channel, q.After = r.Bytes(), r.Uint()
	case OpCall, OpLookup, OpTaskDone, OpTaskCancel, OpTaskRenew, OpEndAgent:
		q.Name = r.Bytes()
	case OpBind, OpUnbind:
		q.Name, q.Expected = r.Bytes(), r.Uint()
	case OpTaskCreate:
		q.Name, q.Plan = r.Bytes(), ReadPlan(r)
	case OpTaskJoin:
		q.Name = r.Bytes()
		for range r.Count(MaxPartners) {
			q.Partners = append(q.Partners, r.Bytes())
		}
	case OpTaskInfo:
		q.Name, q.Cursor, q.Limit = r.Bytes(), r.Bytes(), r.Uint()
	case OpAgentList, OpNameList, OpTaskList:
		q.Cursor, q.Limit = r.Bytes(), r.Uint()
	case OpTaskAck:
		q.After = r.Uint()
	case OpIntroduce:
		q.Name, q.Addr = r.Bytes(), ReadAddr(r)
		r.Require(len(q.Name) <= MaxName)
	case OpDisconnect, OpBye, OpPing:
	default:
		r.Require(false)
	}
}

// Append appends the encoded plan to b.
func (p Plan) Append(b []byte) []byte {
	return wire.AppendBytes(wire.AppendUint(wire.AppendUint(wire.AppendUint(b, p.Until), p.Deadline), p.Lease), p.Parent)
}

// ReadPlan reads what Plan.Append wrote.
func ReadPlan(r *wire.Reader) Plan {
	return Plan{Until: r.Uint(), Deadline: r.Uint(), Lease: r.Uint(), Parent: r.Bytes()}
}

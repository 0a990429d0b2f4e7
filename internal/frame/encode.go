package frame

import (
	"encoding/base64"
	"strconv"
	"time"
)

// Event is a published message as its subscribers see it.
type Event struct {
	Channel, Sender []byte
	Pattern, Key    []byte // empty for none
	Offset, Pos     uint64 // A causal event has no offset, and shows neither.
	UnixMillis      int64
	Data            []byte // a JSON value, unless Binary
	Binary          bool
}

// AppendWelcome appends the answer to hello. TokenLife is in milliseconds.
func AppendWelcome(b []byte, id Number, agent, session []byte, lastID uint64, tokenLife Number) []byte {
	b = appendID(append(b, `{"op":"welcome"`...), id)
	b = appendString(append(b, `,"agent":`...), agent)
	b = appendString(append(b, `,"session":`...), session)
	return closeWithLife(appendNumber(b, `,"last_id":`, lastID), tokenLife)
}

// AppendAuthorized appends the answer to auth.
func AppendAuthorized(b []byte, id uint64, tokenLife Number) []byte {
	return closeWithLife(openOK(b, id), tokenLife)
}

func closeWithLife(b []byte, tokenLife Number) []byte {
	if tokenLife.Set {
		b = appendNumber(b, `,"token_ttl_ms":`, tokenLife.Value)
	}
	return append(b, '}')
}

// AppendFields appends an answer with further fields, which are JSON with a comma before each.
func AppendFields(b []byte, id uint64, fields []byte) []byte {
	return append(append(openOK(b, id), fields...), '}')
}

// AppendOffset appends an answer that gives an offset.
func AppendOffset(b []byte, id, offset uint64) []byte {
	return append(appendNumber(openOK(b, id), `,"offset":`, offset), '}')
}

// AppendSubscribed appends the answer to subscribe. After is set if delivery starts behind a member's ack.
func AppendSubscribed(b []byte, id, offset, incarnation uint64, after Number) []byte {
	b = appendNumber(appendNumber(openOK(b, id), `,"offset":`, offset), `,"incarnation":`, incarnation)
	if after.Set {
		b = appendNumber(b, `,"after":`, after.Value)
	}
	return append(b, '}')
}

// AppendCausalPublished appends the answer to a publish on a causal channel.
func AppendCausalPublished(b []byte, id uint64) []byte {
	return append(openOK(b, id), `,"kind":"causal"}`...)
}

// AppendCausalSubscribed appends the answer to subscribe with a causal channel.
func AppendCausalSubscribed(b []byte, id, incarnation uint64) []byte {
	return append(appendNumber(openOK(b, id), `,"kind":"causal","incarnation":`, incarnation), '}')
}

// AppendPatternSubscribed appends the answer to subscribe with a pattern.
func AppendPatternSubscribed(b []byte, id, pos, incarnation uint64) []byte {
	return append(appendNumber(appendNumber(openOK(b, id), `,"pos":`, pos), `,"incarnation":`, incarnation), '}')
}

// AppendTerminated appends the notice that a task has ended, given fields as for AppendFields.
func AppendTerminated(b, fields []byte) []byte {
	return append(append(append(b, `{"op":"terminated"`...), fields...), '}')
}

// AppendError appends an error, which answers a request if id is set.
func AppendError(b []byte, id Number, e *Error) []byte {
	return closeError(appendID(append(b, `{"op":"error"`...), id), e)
}

// AppendChannelError appends an error that ends the subscription to a channel.
func AppendChannelError(b, channel []byte, e *Error) []byte {
	return closeError(appendString(append(b, `{"op":"error","channel":`...), channel), e)
}

// AppendGap appends the notice that the events from first to last are no longer kept.
func AppendGap(b, channel []byte, first, last uint64) []byte {
	b = appendString(append(b, `{"op":"gap","channel":`...), channel)
	return append(appendNumber(appendNumber(b, `,"first":`, first), `,"last":`, last), '}')
}

// AppendCausalGap appends the notice that events of a causal channel may be missing here.
func AppendCausalGap(b, channel []byte) []byte {
	return append(appendString(append(b, `{"op":"gap","channel":`...), channel), '}')
}

// AppendPatternGap is AppendGap for a pattern's subscriber, who then stands at pos. The channel may be unknown.
func AppendPatternGap(b, pattern, channel []byte, first, last, pos uint64) []byte {
	b = appendString(append(b, `{"op":"gap","pattern":`...), pattern)
	if len(channel) > 0 {
		b = appendString(append(b, `,"channel":`...), channel)
		b = appendNumber(appendNumber(b, `,"first":`, first), `,"last":`, last)
	}
	return append(appendNumber(b, `,"pos":`, pos), '}')
}

// AppendEvent appends an event. It adds at most SizeBound bytes.
func AppendEvent(b []byte, e *Event) []byte {
	b = append(b, `{"op":"event"`...)
	if len(e.Pattern) > 0 {
		b = appendString(append(b, `,"pattern":`...), e.Pattern)
	}
	b = appendString(append(b, `,"channel":`...), e.Channel)
	if e.Offset != 0 {
		b = appendNumber(appendNumber(b, `,"offset":`, e.Offset), `,"pos":`, e.Pos)
	}
	b = appendString(append(b, `,"sender":`...), e.Sender)
	if len(e.Key) > 0 {
		b = appendString(append(b, `,"key":`...), e.Key)
	}
	b = appendTime(append(b, `,"time":"`...), e.UnixMillis)
	if e.Binary {
		return append(base64.StdEncoding.AppendEncode(append(b, `","data64":"`...), e.Data), `"}`...)
	}
	return append(append(append(b, `","data":`...), e.Data...), '}')
}

// SizeBound is enough room for the encoded event, if its names, the key apart, have no control characters.
func (e *Event) SizeBound() int {
	const punctuationAndNumbers = 184
	size := len(e.Data)
	if e.Binary {
		size = base64.StdEncoding.EncodedLen(size)
	}
	return size + 2*(len(e.Channel)+len(e.Sender)+len(e.Pattern)) + 6*len(e.Key) + punctuationAndNumbers
}

// appendTime adds the milliseconds itself, since only RFC3339 has a fast path.
func appendTime(b []byte, unixMillis int64) []byte {
	t := time.UnixMilli(unixMillis).UTC()
	b = t.AppendFormat(b, time.RFC3339)
	ms := t.Nanosecond() / 1e6
	return append(b[:len(b)-1], '.', '0'+byte(ms/100), '0'+byte(ms/10%10), '0'+byte(ms%10), 'Z')
}

func openOK(b []byte, id uint64) []byte { return appendNumber(b, `{"op":"ok","id":`, id) }

func closeError(b []byte, e *Error) []byte {
	b = appendString(append(b, `,"code":`...), []byte(e.Code))
	return append(appendString(append(b, `,"message":`...), []byte(e.Message)), '}')
}

func appendID(b []byte, id Number) []byte {
	if !id.Set {
		return b
	}
	return appendNumber(b, `,"id":`, id.Value)
}

func appendNumber(b []byte, key string, v uint64) []byte {
	return strconv.AppendUint(append(b, key...), v, 10)
}

package frame

import (
	"encoding/base64"
	"strconv"
	"time"
)

const persistent = "persistent"

// Event is a published message as its subscribers see it.
type Event struct {
	Channel, Sender []byte
	Offset, Pos     uint64
	UnixMillis      int64
	Data            []byte // a JSON value, unless Binary
	Binary          bool
}

// Info is the answer to channel.info. A limit of zero means none.
type Info struct {
	Channel                           []byte
	Incarnation                       uint64
	First, Last, Bytes                uint64
	MaxEvents, MaxBytes, MaxAgeMillis uint64
}

// AppendWelcome appends the answer to hello.
func AppendWelcome(b []byte, id Number, agent, session []byte, lastID uint64) []byte {
	b = appendID(append(b, `{"op":"welcome"`...), id)
	b = appendString(append(b, `,"agent":`...), agent)
	b = appendString(append(b, `,"session":`...), session)
	return append(appendNumber(b, `,"last_id":`, lastID), '}')
}

// AppendFields appends an answer with further fields, which are JSON with a comma before each.
func AppendFields(b []byte, id uint64, fields []byte) []byte {
	return append(append(openOK(b, id), fields...), '}')
}

// AppendOffset appends an answer that gives an offset.
func AppendOffset(b []byte, id, offset uint64) []byte {
	return append(appendNumber(openOK(b, id), `,"offset":`, offset), '}')
}

// AppendSubscribed appends the answer to subscribe.
func AppendSubscribed(b []byte, id, offset, incarnation uint64) []byte {
	b = appendNumber(openOK(b, id), `,"offset":`, offset)
	return append(appendNumber(b, `,"incarnation":`, incarnation), '}')
}

// AppendInfo appends an answer that describes a channel.
func AppendInfo(b []byte, id uint64, info *Info) []byte {
	b = appendString(append(openOK(b, id), `,"channel":`...), info.Channel)
	b = append(b, `,"kind":"`+persistent+`"`...)
	b = appendNumber(b, `,"incarnation":`, info.Incarnation)
	b = appendNumber(b, `,"first":`, info.First)
	b = appendNumber(b, `,"offset":`, info.Last)
	b = appendNumber(b, `,"bytes":`, info.Bytes)
	b = appendNumber(b, `,"max_events":`, info.MaxEvents)
	b = appendNumber(b, `,"max_bytes":`, info.MaxBytes)
	return append(appendNumber(b, `,"max_age_ms":`, info.MaxAgeMillis), '}')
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

// AppendEvent appends an event. It adds at most SizeBound bytes.
func AppendEvent(b []byte, e *Event) []byte {
	b = appendString(append(b, `{"op":"event","channel":`...), e.Channel)
	b = appendNumber(b, `,"offset":`, e.Offset)
	b = appendNumber(b, `,"pos":`, e.Pos)
	b = appendString(append(b, `,"sender":`...), e.Sender)
	b = appendTime(append(b, `,"time":"`...), e.UnixMillis)
	if e.Binary {
		return append(base64.StdEncoding.AppendEncode(append(b, `","data64":"`...), e.Data), `"}`...)
	}
	return append(append(append(b, `","data":`...), e.Data...), '}')
}

// SizeBound is enough room for the encoded event, if its names have no control characters.
func (e *Event) SizeBound() int {
	const punctuationAndNumbers = 160
	size := len(e.Data)
	if e.Binary {
		size = base64.StdEncoding.EncodedLen(size)
	}
	return size + 2*(len(e.Channel)+len(e.Sender)) + punctuationAndNumbers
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

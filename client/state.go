package client

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"

	"github.com/groupserver/groupserver/internal/wire"
)

const stateVersion = 1

var errDamagedState = errors.New("these bytes are not a client's state, or were altered or cut short; pass what Export returned")

// state is what Export hands to Resume. Its bytes are a version, the fields, and a CRC-32.
type state struct {
	session         string
	attempt, lastID uint64
	terminated      uint64 // the position of the last termination that was read
	requests        []savedRequest
	selections      []Selection
}

type savedRequest struct {
	id     uint64
	fields []byte
}

func (s *state) encode() []byte {
	b := wire.AppendBytes([]byte{stateVersion}, s.session)
	b = wire.AppendUint(wire.AppendUint(b, s.attempt), s.lastID)
	b = wire.AppendUint(b, s.terminated)
	b = wire.AppendUint(b, len(s.requests))
	for _, r := range s.requests {
		b = wire.AppendBytes(wire.AppendUint(b, r.id), r.fields)
	}
	b = wire.AppendUint(b, len(s.selections))
	for _, selection := range s.selections {
		b = wire.AppendUint(wire.AppendBytes(b, selection.Channel), selection.Incarnation)
		if b = wire.AppendBool(b, selection.After != nil); selection.After != nil {
			b = wire.AppendUint(b, *selection.After)
		}
	}
	return binary.LittleEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
}

func decodeState(b []byte) (*state, error) {
	end := len(b) - crc32.Size
	if end < 1 || crc32.ChecksumIEEE(b[:end]) != binary.LittleEndian.Uint32(b[end:]) {
		return nil, errDamagedState
	}
	if b[0] != stateVersion {
		return nil, fmt.Errorf("the state has version %d and this client reads version %d; resume it with a newer client", b[0], stateVersion)
	}
	r := wire.NewReader(b[1:end])
	s := &state{session: string(r.Bytes()), attempt: r.UpTo(maxNumber), lastID: r.UpTo(maxNumber), terminated: r.UpTo(maxNumber)}
	r.Require(s.session != "")
	var previous uint64
	for range r.Count(requestWindow) {
		request := savedRequest{id: r.UpTo(s.lastID), fields: r.Bytes()}
		r.Require(request.id > previous)
		s.requests, previous = append(s.requests, request), request.id
	}
	for range r.Count(math.MaxInt) {
		selection := Selection{Channel: string(r.Bytes()), Incarnation: r.Uint()}
		if r.Bool() {
			selection.After = new(r.Uint())
		}
		s.selections = append(s.selections, selection)
	}
	if r.Finish() != nil {
		return nil, errDamagedState
	}
	return s, nil
}

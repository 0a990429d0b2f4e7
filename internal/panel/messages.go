package panel

import (
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

type commandKind uint8

const (
	commandRestore commandKind = iota // number is the attempt, and call.Data a chunk of the snapshot
	commandCall
	commandCheck  // vote with the digest of the state
	commandSkip   // the item needs no work, and gets an empty ballot
	commandUpload // send the state of the last check
)

// command goes from the panel to a juror.
type command struct {
	kind   commandKind
	number uint64 // of the item
	call   service.Call

	replayed, alone    bool // a call that is decided already; one that must have the pipe to itself
	first, last, empty bool // of a restore
	reason             string
}

func (c *command) appendTo(b []byte) []byte {
	b = wire.AppendUint(wire.AppendUint(b, c.kind), c.number)
	switch c.kind {
	case commandRestore:
		b = wire.AppendBytes(wire.AppendBool(wire.AppendBool(wire.AppendBool(b, c.first), c.last), c.empty), c.reason)
		return append(b, c.call.Data...)
	case commandCall:
		return appendCall(wire.AppendBool(wire.AppendBool(b, c.replayed), c.alone), &c.call)
	}
	return b
}

func decodeCommand(b []byte) (command, error) {
	r := wire.NewReader(b)
	c := command{kind: commandKind(r.UpTo(uint64(commandUpload))), number: r.Uint()}
	switch c.kind {
	case commandRestore:
		c.first, c.last, c.empty, c.reason, c.call.Data = r.Bool(), r.Bool(), r.Bool(), string(r.Bytes()), r.Rest()
	case commandCall:
		c.replayed, c.alone, c.call = r.Bool(), r.Bool(), readCall(&r)
	}
	return c, r.Finish()
}

func appendCall(b []byte, c *service.Call) []byte {
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, c.Pos), max(c.Time.UnixMilli(), 0)), c.Elapsed.Milliseconds())
	return wire.AppendBytes(wire.AppendBytes(b, c.Caller), c.Data)
}

func readCall(r *wire.Reader) service.Call {
	return service.Call{Pos: r.Uint(), Time: time.UnixMilli(r.Int()).UTC(), Elapsed: r.Millis(), Caller: string(r.Bytes()), Data: r.Bytes()}
}

type reportKind uint8

const (
	reportAttach        reportKind = iota // number is the replica, and bytes the guest's name
	reportBallot                          // bytes are the answer to the item, or for a check the state's digest
	reportFailed                          // at the item; zero for the restore
	reportFailedInBatch                   // the same, with later calls in the pipe
	reportGone                            // the guest went wrong between calls
	reportChunk                           // number is the bytes that are still to come
)

// report goes from a juror to the panel.
type report struct {
	kind    reportKind
	attempt uint64
	number  uint64
	bytes   []byte
}

func (m report) encode() []byte {
	b := make([]byte, 0, len(m.bytes)+16)
	return append(wire.AppendUint(wire.AppendUint(wire.AppendUint(b, m.kind), m.attempt), m.number), m.bytes...)
}

func decodeReport(b []byte) (report, error) {
	r := wire.NewReader(b)
	m := report{reportKind(r.UpTo(uint64(reportChunk))), r.Uint(), r.Uint(), r.Rest()}
	return m, r.Finish()
}

// stateBallot is what a juror answers to a check, and votedDigest the verdict that such ballots lead to.
func stateBallot(state []byte) []byte {
	digest := digestOf(state)
	return digest[:]
}

func votedDigest(state []byte) wire.Digest { return digestOf(stateBallot(state)) }

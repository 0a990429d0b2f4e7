package wire

import (
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/service"
)

// The bounds of a record.
const (
	MaxRuns    = 16
	MaxPayload = 256 << 10
)

// Index numbers the log's records from 1.
type Index uint64

// SenderID is the Index of the record that registered a sender.
type SenderID = service.SenderID

// Nonce is drawn by a sender at each start, and names it until it is registered.
type Nonce uint64

// Digest is what replicas vote on: the first half of a SHA-256.
type Digest [16]byte

// Run is a stretch of one sender's stream of requests.
type Run struct {
	Sender SenderID
	Offset uint64
	Length int
}

// End is the offset that follows the run.
func (r Run) End() uint64 { return r.Offset + uint64(r.Length) }

// Record is one step of the group's order, without its payload. It is never changed once sealed.
type Record struct {
	Index     Index
	Committed Index         // known to be committed when the record was made
	Stamp     int64         // the group's wall clock, in Unix milliseconds
	Elapsed   time.Duration // in whole milliseconds
	Runs      []Run
	Control   Control
	// Sum covers the record, its payload and the Sum before it, so logs that
	// agree on one Sum agree up to there.
	Sum uint64
}

// Entry is a record with its payload: the bytes of its runs, one after another.
type Entry struct {
	Record
	Payload []byte
}

// PayloadSize adds up the runs.
func (r *Record) PayloadSize() (size int) {
	for _, run := range r.Runs {
		size += run.Length
	}
	return size
}

// SumAfter computes the Sum that the entry must have behind the given one.
func (e *Entry) SumAfter(previous uint64) uint64 {
	var scratch [256]byte
	var hash xxhash.Digest
	hash.Reset()
	_, _ = hash.Write(e.appendContent(AppendFixed(scratch[:0], previous))) // A hash cannot fail.
	_, _ = hash.Write(e.Payload)
	return hash.Sum64()
}

// EncodedSize is what the record takes of a token's share for R.
func (r *Record) EncodedSize() int {
	var scratch [256]byte
	return len(r.appendTo(scratch[:0]))
}

func (r *Record) appendContent(b []byte) []byte {
	b = AppendUint(AppendUint(b, r.Index), r.Index-r.Committed)
	b = AppendUint(AppendUint(b, r.Stamp), r.Elapsed.Milliseconds())
	b = AppendUint(b, len(r.Runs))
	for _, run := range r.Runs {
		b = AppendUint(AppendUint(AppendUint(b, run.Sender), run.Offset), run.Length)
	}
	return r.Control.appendTo(b)
}

func (r Record) appendTo(b []byte) []byte { return AppendFixed(r.appendContent(b), r.Sum) }

func readRecord(r *Reader) Record {
	rec := Record{Index: Index(r.Int())}
	rec.Committed = rec.Index - Index(r.UpTo(uint64(rec.Index)))
	rec.Stamp, rec.Elapsed = r.Int(), r.Millis()
	rec.Runs = ReadList(r, MaxRuns, func(r *Reader) Run {
		return Run{Sender: SenderID(r.Int()), Offset: uint64(r.Int()), Length: int(r.UpTo(MaxPayload))}
	})
	rec.Control, rec.Sum = readControl(r), r.Fixed()
	r.Require(rec.Committed < rec.Index && rec.PayloadSize() <= MaxPayload)
	return rec
}

// Millis reads a duration that was appended as whole milliseconds.
func (r *Reader) Millis() time.Duration { return time.Duration(r.UpTo(1<<42)) * time.Millisecond }

// Digest reads a digest that was appended as it is.
func (r *Reader) Digest() (d Digest) {
	copy(d[:], r.Take(len(d)))
	return d
}

// AppendEntry appends an entry as the log stores it.
func AppendEntry(b []byte, e *Entry) []byte { return append(e.appendTo(b), e.Payload...) }

// DecodeEntries reads entries that follow one another. Their payloads alias b.
func DecodeEntries(b []byte) ([]*Entry, error) {
	var entries []*Entry
	r := NewReader(b)
	for r.More() {
		e := &Entry{Record: readRecord(&r)}
		e.Payload = r.Take(e.PayloadSize())
		entries = append(entries, e)
	}
	if err := r.Finish(); err != nil {
		return nil, err
	}
	return entries, nil
}

// Outcome is what executing one record gave.
type Outcome struct {
	Verdict          // the digest of all output so far
	Pos     uint64   // of the last request or notice so far
	Outputs []Output // by sender, each of any length
	State   *Digest  // at a checkpoint
}

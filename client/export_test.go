package client

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// resumeFrom plays the gateway's part in Resume.
func (s *script) resumeFrom(exported []byte, lastID int) *Client {
	s.t.Helper()
	ctx := patient(s.t)
	resumed := begin(func() (*Client, error) { return Resume(ctx, Config{URLs: []string{s.url}}, exported) })
	s.accept()
	if hello := s.next(); !strings.Contains(hello, `"session":"s1"`) {
		s.t.Fatalf("the client sent %s", hello)
	}
	s.send(`{"op":"welcome","agent":"alice","session":"s1","last_id":%d}`, lastID)
	c, err := resumed()
	must(s.t, err)
	s.t.Cleanup(c.abort)
	return c
}

func TestExportCarriesWhatIsUnreadAndUnanswered(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	sub := s.subscribe(c)
	answered, unanswered := publish(t, c, 1), publish(t, c, 2)
	s.next()
	s.sendEvents(5, 6)
	s.send(`{"op":"ok","id":2,"offset":7}`)
	<-answered.Done()
	expectEvents(t, sub, 5)
	exported, err := c.Export(cancelled())
	must(t, err)
	_, err = unanswered.Wait(patient(t))
	expectError(t, err, ErrOutcomeUnknown)
	_, err = sub.Next(patient(t))
	expectError(t, err, ErrClosed)
	must(t, c.Close())

	c = s.resumeFrom(exported, 2)
	s.expect(`{"id":3,"answered":2,"op":"publish","channel":"news","data":2}`)
	s.expect(`{"id":4,"answered":2,"op":"subscribe","channel":"news","incarnation":9,"after":5}`)
	s.send(`{"op":"ok","id":4,"offset":8,"incarnation":9}`)
	s.sendEvents(6)
	expectEvents(t, c.Subscription("news"), 6)
}

func TestAStateUsedBeforeReusesNoID(t *testing.T) {
	s := newScript(t)
	exported, err := dial(t, s).Export(patient(t))
	must(t, err)
	publish(t, s.resumeFrom(exported, 40), 1)
	s.expect(`{"id":41,"answered":40,"op":"publish","channel":"news","data":1}`)
}

var sampleState = &state{
	session: "s1", attempt: 3, lastID: 12, terminated: 88,
	requests:   []savedRequest{{11, []byte(`"op":"ping"`)}},
	selections: []Selection{{Channel: "news", After: new(uint64(300)), Incarnation: 9}, {Channel: "a.>"}},
}

func TestStateFixture(t *testing.T) {
	text, err := os.ReadFile("testdata/state-v1.hex")
	must(t, err)
	fixture, err := hex.DecodeString(strings.TrimSpace(string(text)))
	must(t, err)
	if got, err := decodeState(fixture); err != nil || !reflect.DeepEqual(got, sampleState) || !bytes.Equal(got.encode(), fixture) {
		t.Errorf("got %+v and the error %v; the sample encodes as %x", got, err, sampleState.encode())
	}
}

func TestDamagedStateIsRefused(t *testing.T) {
	whole := sampleState.encode()
	for i := range whole {
		flipped := slices.Clone(whole)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, whole[:i]} {
			_, err := Resume(cancelled(), Config{}, damaged)
			expectError(t, err, errDamagedState)
		}
	}
}

func FuzzDecodeState(f *testing.F) {
	whole := sampleState.encode()
	f.Add(whole[:len(whole)-crc32.Size])
	f.Fuzz(func(t *testing.T, body []byte) {
		s, err := decodeState(binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.ChecksumIEEE(body)))
		if err != nil {
			return
		}
		if again, err := decodeState(s.encode()); err != nil || !reflect.DeepEqual(again, s) {
			t.Errorf("%+v came back as %+v, error %v", s, again, err)
		}
	})
}

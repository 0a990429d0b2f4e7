package hub

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

func smallOptions() Options {
	return Options{
		ChannelBytes: 2000, StoreBytes: 40_000, PageBytes: 500, SessionAnswers: 6, Answers: 20, AnswerBytes: 1500, Calls: 3, Receipts: 2,
		Channels: 5, SystemChannels: 9, Interests: 6, Marks: 10, Memberships: 12, Names: 3, Tasks: 3, HeldBytes: 2500, Graves: 2,
		Incarnations: 2, AgentPercent: 70,
	}
}

// tallies returns the counts that a restore works out afresh.
func (r *rig) tallies() string {
	accounts := map[string]account{}
	for agent, a := range r.accounts {
		accounts[agent] = *a
	}
	return fmt.Sprint(r.answers, r.answerBytes, r.interests, r.marks, r.memberships, r.held, len(r.agents), accounts)
}

// One hub runs undisturbed. Another loses power, restores and replays. A third has
// another layout, and is restored from a new snapshot every few steps.
func TestV4ReplayGivesTheSameOutputsDigestAndFiles(t *testing.T) {
	succeeded := map[hubwire.Op]int{}
	for seed := range uint64(20) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { replay(t, rand.New(rand.NewPCG(seed, 2)), succeeded) })
	}
	for op := hubwire.OpBye; op <= hubwire.OpEndAgent; op++ {
		if succeeded[op] < 20 && op != hubwire.OpDropInterest && op != hubwire.OpRead {
			t.Errorf("operation %d succeeded only %d times", op, succeeded[op])
		}
	}
}

func replay(t *testing.T, rng *rand.Rand, succeeded map[hubwire.Op]int) {
	opts := smallOptions()
	relaid := newRig(t, opts)
	opts.SegmentBytes, opts.IndexBits = 1000, 2
	calm, shaken := newRig(t, opts), newRig(t, opts)
	w := workload{rng: rng, moment: calm.moment, succeeded: succeeded}
	var voted []byte
	var inputs []input
	var outputs []string
	for range 2000 {
		in, c := w.next()
		output := calm.feed(in)
		inputs, outputs = append(inputs, in), append(outputs, output)
		w.follow(calm, in, c)
		equal(t, relaid.feed(in), output)
		equal(t, shaken.feed(in), output)
		equal(t, shaken.Due(), calm.Due())
		switch roll := rng.IntN(40); {
		case roll == 0:
			calm.snapshot()
			voted, inputs, outputs = shaken.checkpoint(), nil, nil
		case roll == 1:
			shaken.disk.PowerLoss(rng)
			shaken.Hub = New(shaken.disk, opts)
			shaken.must(shaken.Restore(voted))
			for i, in := range inputs {
				equal(t, shaken.feed(in), outputs[i])
			}
		case roll < 6:
			relaid.must(relaid.Restore(relaid.checkpoint()))
			equal(t, relaid.tallies(), calm.tallies())
		}
	}
	state := shaken.checkpoint()
	equal(t, bytes.Equal(calm.checkpoint(), state), true)
	shaken.must(shaken.Restore(state))
	relaid.checkpoint()
	equal(t, shaken.digest, calm.digest)
	equal(t, relaid.digest, calm.digest)
	equal(t, reflect.DeepEqual(contents(shaken), contents(calm)), true)
}

func contents(r *rig) map[string][]byte {
	files := map[string][]byte{}
	for _, name := range r.disk.Files() {
		b, err := disk.ReadFile(r.disk, name)
		r.must(err)
		files[name] = b
	}
	return files
}

func TestV1DigestCoversEventsThatNobodyReads(t *testing.T) {
	digestWith := func(data string) [32]byte {
		r := newRig(t, Options{})
		c := r.open(1, "s")
		c.publish(0, "news", data)
		c.publish(0, "news", "same")
		r.checkpoint()
		digest, _ := r.Manifest()
		return digest
	}
	equal(t, digestWith("a"), digestWith("a"))
	equal(t, digestWith("a") == digestWith("b"), false)
}

type discard struct{ service.Output }

func (discard) Reply([]byte)                    {}
func (discard) Send(service.SenderID, []byte)   {}
func (discard) Congested(service.SenderID) bool { return false }

func TestPublishDoesNotAllocate(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	c.create("news", hubwire.Settings{MaxEvents: 100})
	c.send(hubwire.OpSubscribe, "news")
	c.send(hubwire.OpSubscribe, "*")
	q := hubwire.Request{Op: hubwire.OpPublish, Handle: c.Handle, Fence: c.Fence, HasID: true, Channel: []byte("news"), Data: make([]byte, 128)}
	var b []byte
	equal(t, testing.AllocsPerRun(2000, func() {
		q.ID++
		b = q.Append(b[:0])
		r.must(r.Apply(service.Request{Moment: r.moment, Sender: 1, Data: b}, discard{}))
	}), 0)
	equal(t, c.send(hubwire.OpSubscribe, "news").Last, q.ID)
}

// fixtureHistory makes the hub that testdata/v1 holds.
func fixtureHistory(t testing.TB) *rig {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	c.create("news", hubwire.Settings{MaxEvents: 2, MaxAge: 1000})
	c.send(hubwire.OpSubscribe, "news")
	c.send(hubwire.OpSubscribe, "awaited")
	for i, data := range []string{"a", "b", "c"} {
		c.publish(uint64(i+1), "news", data)
	}
	c.publish(4, "gone", "x")
	c.do(hubwire.OpChannelDelete, "gone", hubwire.Request{ID: 5})
	c.do(hubwire.OpPublish, "keyed", hubwire.Request{Data: []byte("1"), Key: []byte("k"), TTL: 9000, HasTTL: true})
	c.send(hubwire.OpChannelJoin, "keyed")
	for _, op := range []hubwire.Op{
		hubwire.OpBind, hubwire.OpCall, hubwire.OpTaskCreate, hubwire.OpTaskJoin, hubwire.OpTaskDone, hubwire.OpTaskCreate, hubwire.OpTaskJoin,
	} {
		c.do(op, "", hubwire.Request{Name: []byte("job"), Data: []byte("1"), Ephemeral: true, Partners: [][]byte{[]byte("alice")}})
	}
	r.request(1, hubwire.Request{Op: hubwire.OpPublish, Sessionless: true, Agent: []byte("bob"), IdempotencyKey: []byte("k"), Channel: []byte("keyed")})
	r.open(2, "away").send(hubwire.OpDisconnect, "")
	return r
}

func fixtureRig(t testing.TB) (r *rig, snapshot []byte) {
	r = newRig(t, Options{})
	r.moment.Pos = 100
	segment, err := os.ReadFile("testdata/v1/0000000001.seg")
	r.must(err)
	r.must(disk.WriteFile(r.disk, "0000000001.seg", segment))
	snapshot, err = os.ReadFile("testdata/v1/snapshot")
	r.must(err)
	return r, snapshot
}

var rewrite = flag.Bool("rewrite", false, "write testdata/v1 anew; only while version 1 is unreleased")

func TestVersion1(t *testing.T) {
	if *rewrite {
		r := fixtureHistory(t)
		r.must(os.WriteFile("testdata/v1/snapshot", r.snapshot(), 0o644))
		r.must(os.WriteFile("testdata/v1/0000000001.seg", contents(r)["0000000001.seg"], 0o644))
	}
	r, snapshot := fixtureRig(t)
	r.must(r.Restore(snapshot))
	equal(t, r.history("news"), "b c")
	equal(t, r.resume(3, "s").publish(2, "news", "b").Last, 2)
	equal(t, r.resume(3, "away").Code, hubwire.OK)
	equal(t, bytes.Equal(fixtureHistory(t).snapshot(), snapshot), true)
}

func FuzzRestore(f *testing.F) {
	_, snapshot := fixtureRig(f)
	for i := range snapshot {
		altered := bytes.Clone(snapshot)
		altered[i]++
		f.Add(altered)
	}
	f.Fuzz(func(t *testing.T, snapshot []byte) {
		r, _ := fixtureRig(t)
		if err := r.Restore(snapshot); err == nil {
			r.snapshot()
		} else if !errors.Is(err, disk.ErrDamaged) {
			t.Fatal(err)
		}
	})
}

func FuzzApply(f *testing.F) {
	for op := range hubwire.OpEndAgent + 2 {
		q := hubwire.Request{Op: op, Handle: 1, Fence: 1, HasID: true, ID: 9, Channel: []byte("news"), Name: []byte("job"), After: 1<<64 - 1}
		b := q.Append(nil)
		f.Add(b)
		f.Add(b[:len(b)/2])
	}
	f.Fuzz(func(t *testing.T, request []byte) {
		r := fixtureHistory(t)
		r.moment.Pos++
		r.feed(input{Notice: service.Notice{Moment: r.moment, Sender: 1}, request: append([]byte{}, request...)})
		for _, reply := range r.replies {
			r.decode(reply)
		}
		r.must(r.Restore(r.snapshot()))
	})
}

package e2e

import (
	"context"
	"errors"
	"fmt"
	"hash"
	"hash/fnv"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/groupserver/groupserver/client"
)

// roamer is an agent that counts aloud in its room and in its neighbour's mailbox, and
// moves while those events are on their way.
type roamer struct {
	*roaming
	number        int
	config        client.Config
	client        *client.Client
	room, mailbox *inbox
	sent          uint64
	versions      map[string]uint64 // The last that it saw of each name.
}

func roamerName(number int) string { return fmt.Sprint("roamer-", number) }

func (r *roamer) roomChannel() string { return fmt.Sprint("room.", r.number%r.rooms, ".talk") }

func (w *roaming) newRoamer(number int) *roamer {
	r := &roamer{roaming: w, number: number, versions: map[string]uint64{}}
	r.config = client.Config{Agent: roamerName(number), Interface: "br0", TTL: 2 * patience, Logger: failOnRepeats(w.t)}
	r.config.URLs = r.chooseURLs()
	r.room, r.mailbox = newInbox(r.roomChannel()), newInbox(client.Mailbox(r.config.Agent))
	if number%5 == 0 {
		r.room.channel = fmt.Sprint("room.", number%w.rooms, ".*")
	}
	await(w.t, func() (err error) {
		r.client, err = client.Dial(patient(w.t), r.config)
		return err
	})
	w.t.Cleanup(func() { _, _ = r.client.Export(w.t.Context()) }) // Unlike Close, it waits for no group.
	for _, in := range []*inbox{r.room, r.mailbox} {
		_, err := r.client.Subscribe(patient(w.t), client.Selection{Channel: in.channel, After: new(uint64(0))})
		must(w.t, err)
	}
	return r
}

// chooseURLs puts both transports in every room. A UDP agent knows only the multicast address.
func (r *roamer) chooseURLs() []string {
	if r.number/r.rooms%2 == 0 {
		return []string{"udp://" + agentsAddr}
	}
	urls := slices.Clone(r.gateways)
	rand.Shuffle(len(urls), func(i, j int) { urls[i], urls[j] = urls[j], urls[i] })
	return urls
}

func (r *roamer) roam(moving context.Context) (err error) {
	for err == nil && moving.Err() == nil {
		// It reads for part of its stay only, so that it also moves with events unread.
		for _, in := range []*inbox{r.room, r.mailbox} {
			reading, cancel := context.WithTimeout(moving, r.stay/4+rand.N(r.stay/2))
			if failure := r.read(reading, in, func() bool { return false }); !errors.Is(failure, reading.Err()) {
				err = errors.Join(err, failure)
			}
			cancel()
		}
		if err == nil {
			err = r.actAndMove()
		}
	}
	return err
}

func (r *roamer) actAndMove() error {
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	if err := r.useName(ctx); err != nil {
		return err
	}
	r.sent++
	var pending []*client.Pending
	for _, channel := range []string{r.roomChannel(), client.Mailbox(roamerName((r.number + 1) % r.agents))} {
		p, err := r.client.PublishAsync(ctx, client.Message{Channel: channel, Data: r.sent})
		if err != nil {
			return err
		}
		pending = append(pending, p)
	}
	r.config.URLs = r.chooseURLs()
	if rand.N(3) == 0 {
		return r.export(ctx)
	}
	named := make(chan error, 1)
	go func() { named <- r.useName(ctx) }()
	time.Sleep(inFlight())
	r.moves.Add(1)
	err := errors.Join(r.client.Move(ctx, r.config.URLs...), <-named)
	for _, p := range pending {
		_, failure := p.Wait(ctx)
		err = errors.Join(err, failure)
	}
	return err
}

// inFlight lets a move find requests unsent, half done or answered.
func inFlight() time.Duration { return rand.N(10 * time.Millisecond) }

// export carries on in a new client that shares only the exported bytes with the old.
func (r *roamer) export(ctx context.Context) error {
	leaving, cancel := context.WithTimeout(ctx, inFlight())
	defer cancel()
	state, err := r.client.Export(leaving)
	if err != nil {
		return err
	}
	successor, err := client.Resume(ctx, r.config, state)
	if err != nil {
		return err
	}
	r.client = successor
	r.exports.Add(1)
	return nil
}

func (r *roamer) useName(ctx context.Context) error {
	call := nameCall{name: fmt.Sprint("name-", rand.N(r.names)), op: []string{"bind", "bind", "lookup", "lookup", "unbind"}[rand.N(5)]}
	if call.op == "bind" {
		call.data = fmt.Sprint(rand.Uint64())
	}
	if call.op != "lookup" && rand.N(2) == 0 {
		call.ifVersion = new(r.versions[call.name])
	}
	answer, err := r.history.record(call, func() (nameAnswer, error) { return call.run(ctx, r.client) })
	r.versions[call.name] = answer.version
	return err
}

func (r *roamer) read(ctx context.Context, in *inbox, enough func() bool) error {
	events := r.client.Subscription(in.channel)
	if events == nil {
		return fmt.Errorf("the subscription to %s is lost", in.channel)
	}
	for !enough() {
		event, err := events.Next(ctx)
		if err == nil {
			err = in.take(event)
		}
		if err != nil {
			return err
		}
		r.deliveries.Add(1)
	}
	return nil
}

// catchUp runs once all have stopped. It demands all that they sent, and no more.
func (r *roamer) catchUp() error {
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	neighbour := r.roamers[(r.number+r.agents-1)%r.agents]
	wants := map[*inbox]map[string]uint64{r.room: {}, r.mailbox: {neighbour.config.Agent: neighbour.sent}}
	for i := r.number % r.rooms; i < r.agents; i += r.rooms {
		wants[r.room][roamerName(i)] = r.roamers[i].sent
	}
	for in, want := range wants {
		if err := r.read(ctx, in, func() bool { return maps.Equal(in.counts, want) }); err != nil {
			return fmt.Errorf("%s has brought %v of %v: %w", in.channel, in.counts, want, err)
		}
		if info, err := r.client.ChannelInfo(ctx, in.last.Channel); err != nil || info.Last != in.last.Offset {
			return fmt.Errorf("%s should end at %d, and is %+v, with the error %w", in.channel, in.last.Offset, info, err)
		}
	}
	return nil
}

// inbox is what one subscription has brought.
type inbox struct {
	channel string
	last    client.Event
	counts  map[string]uint64 // By sender.
	order   hash.Hash64
}

func newInbox(channel string) *inbox {
	return &inbox{channel: channel, counts: map[string]uint64{}, order: fnv.New64a()}
}

func (in *inbox) take(event client.Event) error {
	var count uint64
	if event.Data.Decode(&count) != nil || count != in.counts[event.Sender]+1 || event.Offset != in.last.Offset+1 || event.Pos <= in.last.Pos {
		return fmt.Errorf("%v follows %v, and its sender had counted to %d", event, in.last, in.counts[event.Sender])
	}
	in.last, in.counts[event.Sender] = event, count
	fmt.Fprintln(in.order, event.Sender, event.Pos)
	return nil
}

package client

import (
	"errors"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"testing"
	"time"
)

func expectEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %+v\nwant %+v", got, want)
	}
}

func collect[T any](t *testing.T, list iter.Seq2[T, error]) (items []T) {
	t.Helper()
	for item, err := range list {
		must(t, err)
		items = append(items, item)
	}
	return items
}

func jsonData(text string) Data { return Data{Bytes: []byte(text)} }

func TestChannels(t *testing.T) {
	t.Parallel()
	c, ctx := join(t, "alice", startGroup(t).ws), patient(t)
	settings := ChannelSettings{Kind: Persistent, MaxEvents: 10, MaxBytes: 1000, MaxAge: time.Hour}
	made, err := c.CreateChannel(ctx, "prices", settings)
	must(t, err)
	_, err = c.CreateChannel(ctx, "prices", ChannelSettings{Kind: Transient})
	expectError(t, err, ErrConflict, ErrRefused)
	for offset := range uint64(2) {
		_, err = c.Publish(ctx, Message{Channel: "prices", Data: 10 + offset, Key: "apples", TTL: time.Hour, IfOffset: &offset})
		must(t, err)
	}
	_, err = c.Publish(ctx, Message{Channel: "prices", IfOffset: new(uint64(0))})
	expectError(t, err, ErrConflict)
	info, err := c.ChannelInfo(ctx, "prices")
	must(t, err)
	expectEqual(t, info, ChannelInfo{Name: "prices", ChannelSettings: settings, Incarnation: made.Incarnation, First: 2, Last: 2, Bytes: 2})

	sub := follow(t, c, "prices")
	_, err = sub.Next(ctx)
	expectEqual[error](t, err, &GapError{Channel: "prices", First: 1, Last: 1})
	expectEqual(t, next(t, sub).Key, "apples")
	rest := sub.Remaining()
	must(t, c.DeleteChannel(ctx, "prices"))
	_, err = sub.Next(ctx)
	expectError(t, err, ErrChannelDeleted)
	expectError(t, c.DeleteChannel(ctx, "prices"), ErrNotFound, ErrRefused)
	for range 3 {
		put(t, c, "prices", 0)
	}
	_, err = c.Subscribe(ctx, rest)
	expectError(t, err, ErrBadOffset, ErrRefused)
}

func TestListsAndPatternsCoverEveryChannel(t *testing.T) {
	t.Parallel()
	c, ctx := join(t, "alice", startGroup(t).ws), patient(t)
	wide, narrow := follow(t, c, "room.>"), follow(t, c, "room.007")
	var want, listed, heard []string
	for i := range 250 {
		want = append(want, fmt.Sprintf("room.%03d", i))
		_, err := c.PublishAsync(ctx, Message{Channel: want[i]})
		must(t, err)
	}
	put(t, c, "other", 0)
	for _, info := range collect(t, c.Channels(ctx, "room.*")) {
		listed, heard = append(listed, info.Name), append(heard, next(t, wide).Channel)
		if len(heard)%50 == 0 {
			must(t, c.Move(ctx))
		}
	}
	expectEqual(t, listed, want)
	expectEqual(t, heard, want)
	expectEvents(t, narrow, 1)
	expectEqual(t, len(collect(t, c.Channels(ctx, ""))), 251)
}

func TestAMemberStartsBehindItsAck(t *testing.T) {
	t.Parallel()
	c, ctx := join(t, "alice", startGroup(t).ws), patient(t)
	_, err := c.CreateChannel(ctx, "jobs", ChannelSettings{Kind: Reliable})
	must(t, err)
	member, err := c.Join(ctx, "jobs", "ready")
	must(t, err)
	for i := range 3 {
		put(t, c, "jobs", i)
	}
	must(t, c.Ack(ctx, "jobs", 1))
	expectEqual(t, collect(t, c.Members(ctx, "jobs")), []Member{{ID: member.ID, Agent: "alice", Acked: 1, Data: jsonData(`"ready"`)}})
	sub, err := c.Subscribe(ctx, Selection{Channel: "jobs"})
	must(t, err)
	expectEqual(t, *sub.Remaining().After, 1)
	expectEvents(t, sub, 2, 3)
	must(t, c.Leave(ctx, "jobs"))
	expectError(t, c.Ack(ctx, "jobs", 3), ErrConflict)
}

func TestAMailboxIsItsAgentsAlone(t *testing.T) {
	t.Parallel()
	g := startGroup(t)
	alice := join(t, "alice", g.ws)
	put(t, alice, Mailbox("bob"), "hello")
	_, err := alice.Subscribe(patient(t), Selection{Channel: Mailbox("bob")})
	expectError(t, err, ErrRefused)
	expectEqual(t, next(t, follow(t, join(t, "bob", g.udp), Mailbox("bob"))).Sender, "alice")
}

func TestC12NamesFence(t *testing.T) {
	t.Parallel()
	g := startGroup(t)
	alice, bob, ctx := join(t, "alice", g.ws), join(t, "bob", g.udp), patient(t)
	changes, ifFree := follow(t, bob, "$name.leader"), BindOptions{IfVersion: new(uint64(0)), Ephemeral: true}
	first, err := alice.Bind(ctx, "leader", []byte{0xff}, ifFree)
	must(t, err)
	_, err = bob.Bind(ctx, "leader", nil, ifFree)
	expectError(t, err, ErrConflict, ErrRefused)
	found, err := bob.Lookup(ctx, "leader")
	must(t, err)
	expectEqual(t, found, first)

	_ = alice.Close()
	expectEvents(t, changes, 1, 2)
	second, err := bob.Bind(ctx, "leader", nil, ifFree)
	if err != nil || second.Version <= first.Version {
		t.Fatalf("%+v follows %+v, error %v", second, first, err)
	}
	_, err = bob.Unbind(ctx, "leader", UnbindOptions{IfVersion: &first.Version})
	expectError(t, err, ErrConflict)
	ended, err := bob.Unbind(ctx, "leader", UnbindOptions{})
	must(t, err)
	expectEqual(t, ended, second)
	_, err = bob.Lookup(ctx, "leader")
	expectError(t, err, ErrNotFound)
}

func TestTasks(t *testing.T) {
	t.Parallel()
	g := startGroup(t)
	ann, bob, ctx := join(t, "ann", g.ws), join(t, "bob", g.udp), patient(t)
	succeed := func(info TaskInfo, err error) TaskInfo {
		t.Helper()
		must(t, err)
		return info
	}
	for task, s := range map[string]TaskSettings{"job": {Lease: time.Hour}, "pair": {Until: 2}} {
		expectEqual(t, succeed(ann.CreateTask(ctx, task, s)), TaskInfo{Name: task, Owner: "ann", TaskSettings: s})
	}
	settings := TaskSettings{Until: UntilAny, Deadline: time.Hour, Parent: "job"}
	expectEqual(t, succeed(ann.CreateTask(ctx, "search", settings)).TaskSettings, settings)
	succeed(ann.RenewTask(ctx, "job"))
	succeed(ann.JoinTask(ctx, "search", JoinTaskOptions{}))
	for _, task := range []string{"search", "job", "pair"} {
		succeed(bob.JoinTask(ctx, task, JoinTaskOptions{Data: 7, Partners: []string{"ann"}}))
	}
	members := collect(t, ann.TaskMembers(ctx, "search"))
	if len(members) != 2 || !slices.ContainsFunc(members, func(m TaskMember) bool { return m.Agent == "bob" && string(m.Data.Bytes) == "7" }) {
		t.Fatalf("got the members %+v", members)
	}

	away, err := bob.Export(ctx)
	must(t, err)
	expectEqual(t, succeed(ann.FinishTask(ctx, "search", 42)).Reason, ReasonDone)
	succeed(ann.CancelTask(ctx, "job", "enough"))
	results := []Result{{Agent: "ann", Data: jsonData("42")}}
	expectEqual(t, expectTermination(t, ann, "search", ReasonDone).Results, results)
	expectEqual(t, succeed(ann.TaskInfo(ctx, "search")).Results, results)
	if _, err := ann.FinishTask(ctx, "search", 43); !errors.Is(err, ErrConflict) {
		t.Errorf("finishing an ended task gave %v", err)
	}
	_ = ann.Close()

	bob, err = Resume(ctx, Config{URLs: []string{g.ws}}, away)
	must(t, err)
	t.Cleanup(bob.abort)
	expectEqual(t, expectTermination(t, bob, "search", ReasonDone).Results, results)
	expectEqual(t, expectTermination(t, bob, "job", ReasonCancelled).Data, jsonData(`"enough"`))
	expectTermination(t, bob, "pair", ReasonOrphaned)
}

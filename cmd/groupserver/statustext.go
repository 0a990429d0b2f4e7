package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/admin"
)

// meanings put the protocol's words for a view's cause and a diagnosis into plain ones.
var meanings = map[string]string{
	"token_lost":     "a replica stopped answering",
	"slow_member":    "a replica's disk held the others back",
	"member_left":    "a replica left",
	"member_joined":  "a replica was taken back",
	"roster_changed": "a replica was added or removed",
	"no_answer":      "a replica did not answer in a view change",

	"wrong_output": "it gave an answer that the majority outvoted",
	"wrong_state":  "its state differed from the majority's",
	"silent":       "it did not vote in time",
	"damaged_disk": "its data on disk was damaged",
}

func explain(word string) string {
	if meaning := meanings[word]; meaning != "" {
		return word + ": " + meaning
	}
	return word
}

func printStatus(out io.Writer, status admin.Status) error {
	table := newTable(out)
	fmt.Fprint(table,
		wrap("Serving:    ", describeService(status)),
		wrap("View:       ", describeView(status.View)),
		wrap("Transport:  ", cmp.Or(status.Transport, "-")),
		describeGateways(status),
		"\nREPLICA\tADDRESS\tSTATE\tLAG\tDATA\tBAD DATAGRAMS\n")
	notes := ""
	for _, r := range status.Replicas {
		row(table, r.Name, orDash(r.Addr), r.State, time.Duration(r.LagMillis)*time.Millisecond, describeData(r), r.Dropped)
		if d := r.Diagnosis; d != nil {
			notes += wrap("", fmt.Sprintf("The last diagnosis of %s, of %d in all, was at position %d (%s).", r.Name, d.Count, d.Pos, explain(d.Reason)))
		}
	}
	if !status.Whole() {
		notes += "The replicas' logs and 'groupserver doctor' say what to mend.\n"
	}
	if notes != "" {
		fmt.Fprint(table, "\n", notes)
	}
	return table.Flush()
}

func describeService(status admin.Status) string {
	if !status.Serving {
		return "no: this gateway hears no working majority, and what follows may be out of date"
	}
	active := 0
	for _, r := range status.Replicas {
		if status.Active(r.Name) {
			active++
		}
	}
	text := fmt.Sprintf("yes, with %d of %d replicas active", active, len(status.Replicas))
	if spare := active - (len(status.Replicas)/2 + 1); spare > 0 {
		return fmt.Sprintf("%s; it can lose %d", text, spare)
	}
	return text + "; it can lose none"
}

func describeView(view admin.View) string {
	switch {
	case len(view.Members) > 0:
	case view.Epoch == 0:
		return "none yet"
	default:
		return fmt.Sprintf("none now; the last known was %d", view.Epoch)
	}
	text := fmt.Sprintf("%d has %s", view.Epoch, strings.Join(view.Members, ", "))
	if view.Cause != "" {
		text += " (" + explain(view.Cause) + ")"
	}
	return text
}

// describeGateways has a line for the relay tree and one for causal channels, once each is in use.
func describeGateways(status admin.Status) (lines string) {
	if tree := status.Relay; tree.Epoch > 0 && tree.Members > 0 {
		lines += wrap("Relay tree: ", fmt.Sprintf("feeds %d of its %d gateways in %d steps; this one's role is %s",
			tree.Followers, tree.Members, tree.Steps, tree.Gateway.Role))
	}
	if mesh := status.Causal; mesh.Gateways > 0 {
		lines += wrap("Causal:     ", fmt.Sprintf("gateways taking part: %d; events held back here: %d", mesh.Gateways, mesh.HeldEvents))
	}
	return lines
}

func describeData(r admin.Replica) string {
	if r.Verified {
		return "verified"
	}
	return "unverified"
}

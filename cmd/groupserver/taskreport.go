package main

import (
	"io"

	"github.com/groupserver/groupserver/client"
)

type endReport struct {
	Task    string         `json:"task"`
	Reason  client.Reason  `json:"reason,omitzero"`
	Results []resultReport `json:"results,omitzero"`
	payload
}

type resultReport struct {
	Agent string `json:"agent"`
	payload
}

func describeEnd(end client.Termination) endReport {
	r := endReport{Task: end.Task, Reason: end.Reason, Results: []resultReport{}, payload: payloadOf(end.Data)}
	for _, result := range end.Results {
		r.Results = append(r.Results, resultReport{result.Agent, payloadOf(result.Data)})
	}
	return r
}

func (r endReport) printText(out io.Writer) {
	row(out, "Task:", r.Task)
	r.printOutcome(out)
}

func (r endReport) printOutcome(out io.Writer) {
	row(out, "Reason:", r.Reason)
	if r.JSON != nil || r.Binary != nil {
		row(out, "Data:", r.cell())
	}
	if len(r.Results) > 0 {
		row(out)
		row(out, "AGENT", "RESULT")
	}
	for _, result := range r.Results {
		row(out, result.Agent, result.cell())
	}
}

type taskReport struct {
	endReport
	State       string             `json:"state"`
	Owner       string             `json:"owner"`
	Until       any                `json:"until"`
	Parent      string             `json:"parent,omitzero"`
	Deadline    int64              `json:"deadline_ms,omitzero"`
	Lease       int64              `json:"lease_ms,omitzero"`
	MemberCount int                `json:"member_count"`
	DoneCount   int                `json:"done_count"`
	Members     []taskMemberReport `json:"members,omitzero"`
}

type taskMemberReport struct {
	Member uint64 `json:"member"`
	Agent  string `json:"agent"`
	Done   bool   `json:"done"`
	payload
}

func describeTask(t client.TaskInfo, err error) (taskReport, error) {
	r := taskReport{
		endReport: describeEnd(client.Termination{Task: t.Name, Reason: t.Reason, Results: t.Results, Data: t.Data}),
		State:     "running", Owner: t.Owner, Until: new(until(t.Until)).String(), Parent: t.Parent,
		Deadline: t.Deadline.Milliseconds(), Lease: t.Lease.Milliseconds(), MemberCount: t.Members, DoneCount: t.Done,
	}
	if t.Until > client.UntilAny {
		r.Until = t.Until
	}
	if t.Reason != "" {
		r.State = "ended"
	}
	if len(t.Results) == 0 { // Only task info is told them, so an empty list could mislead.
		r.Results = nil
	}
	return r, err
}

func (r taskReport) printText(out io.Writer) {
	row(out, "Task:", r.Task)
	row(out, "State:", r.State)
	row(out, "Owner:", r.Owner)
	row(out, "Until:", r.Until)
	row(out, "Parent:", orDash(r.Parent))
	row(out, "Deadline:", orDash(millis(r.Deadline)))
	row(out, "Lease:", orDash(millis(r.Lease)))
	row(out, "Members:", r.MemberCount)
	row(out, "Done:", r.DoneCount)
	if r.Reason != "" {
		r.printOutcome(out)
	}
	if len(r.Members) > 0 {
		row(out)
		row(out, "MEMBER", "AGENT", "DONE", "DATA")
	}
	for _, m := range r.Members {
		row(out, m.Member, m.Agent, m.Done, m.cell())
	}
}

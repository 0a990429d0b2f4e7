package client

import (
	"fmt"
	"strings"
	"testing"
)

// sendTerminated uses one frame, so that the client has all of them before the first is read.
func (s *script) sendTerminated(positions ...int) {
	var objects []string
	for _, pos := range positions {
		objects = append(objects, fmt.Sprintf(`{"op":"terminated","task":"t%d","pos":%[1]d,"reason":"done","results":[]}`, pos))
	}
	s.send("[%s]", strings.Join(objects, ","))
}

func expectTermination(t *testing.T, c *Client, task string, reason Reason) Termination {
	t.Helper()
	end, err := c.NextTermination(patient(t))
	if err != nil || end.Task != task || end.Reason != reason {
		t.Fatalf("got %+v and the error %v, want %s with the reason %s", end, err, task, reason)
	}
	return end
}

func TestEachTerminationComesOnceAcrossConnectionsAndProcesses(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	s.sendTerminated(10, 20, 30)
	expectTermination(t, c, "t10", ReasonDone)
	s.expect(`{"op":"task.ack","pos":10}`)
	s.conn.Close()
	s.resume(2)
	s.sendTerminated(10, 20, 30)
	s.expect(`{"op":"task.ack","pos":10}`)
	expectTermination(t, c, "t20", ReasonDone)

	exported, err := c.Export(patient(t))
	must(t, err)
	c = s.resumeFrom(exported, 0)
	s.sendTerminated(20, 30, 30, 40)
	expectTermination(t, c, "t30", ReasonDone)
	expectTermination(t, c, "t40", ReasonDone)
}

func TestUnreadTerminationsAreBounded(t *testing.T) {
	c := dial(t, newScript(t))
	c.update(func() {
		for pos := range uint64(maxTerminations + 2) {
			c.onTerminated(&inbound{Pos: pos + 1, text: fmt.Appendf(nil, `{"task":"t%d","reason":"done"}`, pos+1)})
		}
	})
	if _, err := c.NextTermination(patient(t)); codeOf(err) != codeLimitExceeded {
		t.Fatalf("got %v, want word of the dropped ones", err)
	}
	expectTermination(t, c, "t3", ReasonDone)
}

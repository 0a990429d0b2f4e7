package edge

import (
	"fmt"
	"testing"
	"time"
)

func TestQueueThatMovesIsNoTimeout(t *testing.T) {
	const step = AnswerTimeout - time.Second
	for name, c := range map[string]struct {
		answered int
		silence  time.Duration
	}{
		"until the group falls silent": {3, AnswerTimeout},
		"for a minute at most":         {6, longestWait - 6*step},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			sender := r.join("alice")
			r.away = true
			for id := 1; id <= c.answered+1; id++ {
				sender.write(publishFrame, id)
			}
			var batch Requests
			r.TakeRequests(&batch)
			for _, request := range batch.AppendTo(nil)[:c.answered] {
				r.wait(step)
				r.group.Apply(r.id, request)
				r.fromGroup()
			}
			r.wait(c.silence - 1)
			sender.expect(series("ok#%[1]d@%[1]d", 1, c.answered))
			r.wait(1)
			sender.expect(series("timeout#%d", c.answered+1, c.answered+1))
		})
	}
}

func TestHelloAndPingAreAnsweredInTimeBehindAQueueThatMoves(t *testing.T) {
	r := newRig(t)
	sender := r.join("alice")
	r.away = true
	sender.write(`[%s,%s,{"op":"ping","id":3}]`, fmt.Sprintf(publishFrame, 1), fmt.Sprintf(publishFrame, 2))
	newcomer := r.connect().send(helloFrame)
	var batch Requests
	r.TakeRequests(&batch)
	for i, request := range batch.AppendTo(nil) {
		r.wait(AnswerTimeout / 2)
		if r.group.Apply(r.id, request); i == 1 {
			sender.expect("ok#1@1 timeout#3")
			newcomer.expect("timeout")
		}
		r.fromGroup()
	}
	r.comeBack()
	sender.expect("ok#2@2")
}

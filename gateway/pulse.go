package gateway

import "time"

// pulse tells a dead peer from a slow one, which sees a ping only after all that
// was written before it.
type pulse struct {
	readBy   time.Duration // when the slowest reader has all that was written
	answerBy time.Duration // for the oldest ping since the peer was heard; zero if none
}

// alive is called before each ping, with what has happened since the one before.
func (p *pulse) alive(now time.Duration, heard bool, written int64) bool {
	reading := time.Duration(written/slowestReader) * time.Second
	p.readBy = min(max(p.readBy, now)+reading, now+maxReadingTime)
	if heard || p.answerBy == 0 {
		p.answerBy = p.readBy + maxSilence
	}
	return now < p.answerBy
}

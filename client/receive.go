package client

import "cmp"

// receive acts on one object from the gateway, and never blocks. An error ends the
// connection. The caller holds the lock.
func (c *Client) receive(in *inbound) error {
	switch in.Op {
	case "event", "gap":
		if s := c.feedOf(in); s != nil {
			s.onDelivery(in)
		}
	case "terminated":
		c.onTerminated(in)
	case "ok":
		return c.onAnswer(in)
	case "error":
		return c.onError(in)
	}
	return nil
}

func (c *Client) feedOf(in *inbound) *Subscription { return c.feeds[cmp.Or(in.Pattern, in.Channel)] }

func (c *Client) onError(in *inbound) error {
	switch {
	case in.Code == codeSuperseded || in.Code == codeSessionExpired:
		return final{in.asError()}
	case c.usesCausal && (in.Code == codeTimeout || in.Code == codeNoMajority):
		c.stay(in.ID)
		return nil
	case in.Code == codeTimeout || in.Code == codeUnavailable:
		// The request goes again elsewhere, since this gateway may be the one that is cut off.
		return in.asError()
	case in.ID != 0:
		return c.onAnswer(in)
	case in.Code == codeRateLimited:
		return nil // Only task.ack has no id, and a later one stands for it.
	case in.Channel == "" && in.Pattern == "":
		if in.Code == codeUnauthorized && c.config.TokenFunc == nil {
			return final{in.asError()}
		}
		// After no_majority even a lone URL is dialled again, since it may lead to several gateways.
		// After unauthorized the next hello brings a fresh token.
		return in.asError()
	}
	if s := c.feedOf(in); s != nil {
		s.onEnded(in.asError())
	}
	return nil
}

func (c *Client) onAnswer(in *inbound) error {
	c.usesCausal = c.usesCausal || in.isCausal()
	r := c.queue.take(in.ID, in.isCausal() || in.Code == codeRateLimited)
	if r == nil {
		return nil
	}
	var err error
	if in.Op == "error" {
		err = judge(in.asError(), r.sends > 1)
	}
	if err != nil && r.inherited {
		c.log.Warn("a request from before the export failed", "id", r.id, "cause", err)
	}
	if r.feed != nil {
		r.feed.onAnswer(in)
	}
	if r.finish(in, err); r == c.outage {
		c.outage = nil
	}
	if c.bye != nil && len(c.queue.requests) == 0 { // A call's answer may follow that of bye.
		return final{errClientClosed}
	}
	return nil
}

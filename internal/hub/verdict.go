package hub

import (
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

// judge returns the caller's answer, and what to publish: all that the service asked for, or nothing.
func (h *Hub) judge(k *call, notice *service.Notice) (result, []hubwire.Publication) {
	q := &hubwire.Request{Op: hubwire.OpCall}
	if notice.Kind == service.Voided {
		return h.refusal(q, hubwire.NoAgreement,
			"the replicas of %s crashed, hung or gave different answers, so the call was undone; their logs say which", k.service), nil
	}
	answer, err := hubwire.ParseCallResult(notice.Answer)
	if err == nil {
		err = h.checkResult(&answer)
	}
	switch {
	case err != nil:
		return h.refusal(q, hubwire.ServiceError, "%s ran the call, but its result cannot be used and nothing was published: %v", k.service, err), nil
	case answer.Failed:
		return h.refusal(q, hubwire.ServiceError, "%.*s", maxErrorText, answer.Error), answer.Publish
	}
	return h.ok(q, hubwire.Fields(nil).Data(orNull(answer.Data), false)), answer.Publish
}

func (h *Hub) checkResult(answer *hubwire.CallResult) error {
	if err := checkJSON(answer.Data); err != nil {
		return err
	}
	unmade := map[string]bool{}
	var channels, mailboxes int
	for i, p := range answer.Publish {
		if err := h.checkPublication(p); err != nil {
			return fmt.Errorf("publish %d: %w", i+1, err)
		}
		switch {
		case h.channels[p.Channel].exists() || unmade[p.Channel]:
			continue
		case isMailbox([]byte(p.Channel)):
			mailboxes++
		default:
			channels++
		}
		unmade[p.Channel] = true
	}
	if channels > max(h.opts.Channels-h.users.index.Len(), 0) || mailboxes > max(h.opts.SystemChannels-h.system.index.Len(), 0) {
		return errors.New("the group has no room for the channels that it would make; delete some")
	}
	return nil
}

func (h *Hub) checkPublication(p hubwire.Publication) error {
	name := []byte(p.Channel)
	if err := hubwire.CheckChannel(name); err != nil {
		return err
	}
	if err := hubwire.CheckWritable(name); err != nil {
		return err
	}
	if h.channels[p.Channel].isCausal() {
		return fmt.Errorf("the channel %s is causal, and takes events from clients only; publish to one of another kind", name)
	}
	if err := h.checkSize(h.channels[p.Channel], name, len(orNull(p.Data))); err != nil {
		return err
	}
	return checkJSON(p.Data)
}

// checkJSON stands in for the gateway's parser, which a service's data does not pass.
func checkJSON(data []byte) error {
	switch {
	case len(data) > hubwire.MaxData:
		return fmt.Errorf("data has %d bytes; send at most %d", len(data), hubwire.MaxData)
	case !utf8.Valid(data) || !json.Valid(orNull(data)):
		return errors.New("data must be JSON in UTF-8")
	}
	return nil
}

func orNull(data []byte) []byte {
	if len(data) == 0 {
		return []byte("null")
	}
	return data
}

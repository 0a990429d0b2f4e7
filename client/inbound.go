package client

import (
	"bytes"
	"encoding/json"
	"fmt"
	"time"
)

// inbound is any object that a gateway sends. Whoever waits for an answer reads its
// other fields from the text.
type inbound struct {
	Op      string `json:"op"`
	ID      uint64 `json:"id"`
	Code    string `json:"code"`
	Message string `json:"message"`

	Agent    string  `json:"agent"`
	Session  string  `json:"session"`
	LastID   uint64  `json:"last_id"`
	TokenTTL *millis `json:"token_ttl_ms"`

	Channel     string    `json:"channel"`
	Kind        Kind      `json:"kind"`
	Pattern     string    `json:"pattern"`
	Incarnation uint64    `json:"incarnation"`
	Offset      uint64    `json:"offset"`
	After       *uint64   `json:"after"`
	Pos         uint64    `json:"pos"`
	First       uint64    `json:"first"`
	Last        uint64    `json:"last"`
	Sender      string    `json:"sender"`
	Key         string    `json:"key"`
	Time        time.Time `json:"time"`
	payload

	text []byte
}

func (in *inbound) asError() *Error { return &Error{Code: in.Code, Message: in.Message} }

// isCausal reports whether it answers a causal publish or subscribe. What describes a channel names it too.
func (in *inbound) isCausal() bool { return in.Kind == Causal && in.Channel == "" }

// decode reads the fields that only some answers have.
func (in *inbound) decode(into any) error {
	if err := json.Unmarshal(in.text, into); err != nil {
		return inDoubt(fmt.Errorf("the gateway's answer is malformed: %w", err))
	}
	return nil
}

// decodeFrame reads one object, or an array of them.
func decodeFrame(frame []byte) ([]inbound, error) {
	var objects []json.RawMessage
	if !bytes.HasPrefix(bytes.TrimSpace(frame), []byte("[")) {
		objects = append(objects, bytes.Clone(frame)) // The frame may be part of a larger buffer.
	} else if err := json.Unmarshal(frame, &objects); err != nil {
		return nil, fmt.Errorf("malformed frame: %w", err)
	}
	decoded := make([]inbound, len(objects))
	for i, object := range objects {
		if err := json.Unmarshal(object, &decoded[i]); err != nil {
			return nil, fmt.Errorf("malformed frame: %w", err)
		}
		decoded[i].text = object
	}
	return decoded, nil
}

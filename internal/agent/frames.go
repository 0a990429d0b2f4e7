package agent

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"unicode/utf8"
)

// Event is an "event" or a "gap" frame.
type Event struct {
	Op      string          `json:"op"`
	Channel string          `json:"channel"`
	Offset  uint64          `json:"offset"`
	Pos     uint64          `json:"pos"`
	Data    json.RawMessage `json:"data"`
	// Frame is the JSON object as the gateway sent it.
	Frame []byte `json:"-"`
}

// inbound is any object that a gateway sends.
type inbound struct {
	Event
	ID          uint64          `json:"id"`
	Code        string          `json:"code"`
	Message     string          `json:"message"`
	Session     string          `json:"session"`
	Last        uint64          `json:"last"`
	Incarnation json.RawMessage `json:"incarnation"`
}

func (in *inbound) err() error {
	if in.Op != "error" {
		return nil
	}
	return &Error{Code: in.Code, Message: in.Message}
}

// decodeFrame reads one object, or an array of them.
func decodeFrame(frame []byte) ([]inbound, error) {
	objects := []json.RawMessage{frame}
	if bytes.HasPrefix(bytes.TrimSpace(frame), []byte("[")) {
		objects = nil
		if err := json.Unmarshal(frame, &objects); err != nil {
			return nil, fmt.Errorf("malformed frame: %w", err)
		}
	}
	decoded := make([]inbound, len(objects))
	for i, object := range objects {
		if err := json.Unmarshal(object, &decoded[i]); err != nil {
			return nil, fmt.Errorf("malformed frame: %w", err)
		}
		decoded[i].Frame = object
	}
	return decoded, nil
}

type hello struct {
	Op      string `json:"op"`
	Agent   string `json:"agent,omitempty"`
	Session string `json:"session,omitempty"`
	Attempt uint64 `json:"attempt"`
	Batch   bool   `json:"batch"`
}

// publishFields is a publish request without its braces and numbers.
func publishFields(channel string, data []byte) (string, error) {
	if err := checkChannel(channel); err != nil {
		return "", err
	}
	field, err := dataField(data)
	return `"op":"publish","channel":` + quote(channel) + "," + field, err
}

// dataField is put together by hand, because encoding/json would reformat the caller's JSON.
func dataField(data []byte) (string, error) {
	field, value, size := "data", string(data), len(data)
	switch {
	case !utf8.Valid(data):
		field, value = "data64", `"`+base64.StdEncoding.EncodeToString(data)+`"`
	case !json.Valid(data):
		value = quote(value)
		size = len(value)
	}
	if size > MaxData {
		return "", &Error{codeTooLarge, fmt.Sprintf("the data takes %d bytes and the limit is %d; split it", size, MaxData)}
	}
	return `"` + field + `":` + value, nil
}

// checkChannel refuses only what quoting would silently alter. The gateway judges the rest.
func checkChannel(channel string) error {
	if !utf8.ValidString(channel) {
		return &Error{codeBadRequest, fmt.Sprintf("the channel name %q is not UTF-8", channel)}
	}
	return nil
}

func quote(text string) string {
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // A string always encodes.
	return strings.TrimSuffix(quoted.String(), "\n")
}

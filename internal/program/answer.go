package program

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

// fields is a JSON object in canonical form. Unlike a struct, it tells "data" from "Data".
type fields map[string]json.RawMessage

// parseFields refuses a field that is not known, so that a stray line of JSON does not pass for an answer.
func parseFields(object []byte, form string, known ...string) (f fields, err error) {
	if json.Unmarshal(object, &f) != nil || f == nil {
		return nil, fmt.Errorf("it is not an object; write %s, and print anything else to standard error", form)
	}
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("the field %.80q does not belong there; write %s", name, form)
		}
	}
	return f, nil
}

// has takes null for absence, since many languages write an unset field so.
func (f fields) has(name string) bool { return f[name] != nil && string(f[name]) != "null" }

func (f fields) data() ([]byte, error) {
	if size := len(f["data"]); size > hubwire.MaxData {
		return nil, fmt.Errorf(`"data" has %d bytes and the limit is %d; split it`, size, hubwire.MaxData)
	}
	if f["data"] == nil {
		return []byte("null"), nil
	}
	return f["data"], nil
}

// parseAnswer turns the answer to a call into a ballot: an encoded hubwire.CallResult.
func parseAnswer(line []byte) ([]byte, error) {
	line, err := canonical(line, maxAnswerDepth, service.MaxCall)
	if err != nil {
		return nil, err
	}
	f, err := parseFields(line, `{"data":...} or {"error":"text"}, with "publish" if need be`, "data", "error", "publish")
	if err != nil {
		return nil, err
	}
	var result hubwire.CallResult
	if f.has("error") && json.Unmarshal(f["error"], &result.Error) != nil {
		return nil, errors.New(`"error" is not a string; write {"error":"text"}`)
	}
	if result.Failed = result.Error != "" || f.has("error") && f["data"] == nil; !result.Failed {
		if result.Data, err = f.data(); err != nil {
			return nil, err
		}
	}
	if f.has("publish") {
		if result.Publish, err = parsePublications(f["publish"]); err != nil {
			return nil, fmt.Errorf(`in "publish": %w`, err)
		}
	}
	return result.Append(nil), nil
}

func parsePublications(list []byte) (publications []hubwire.Publication, err error) {
	const form = `[{"channel":"name","data":...}]`
	var entries []json.RawMessage
	if json.Unmarshal(list, &entries) != nil {
		return nil, errors.New("it is not a list; write " + form)
	}
	for _, entry := range entries {
		f, err := parseFields(entry, form, "channel", "data")
		if err != nil {
			return nil, err
		}
		var p hubwire.Publication
		if json.Unmarshal(f["channel"], &p.Channel) != nil {
			return nil, errors.New(`"channel" is not a string; write ` + form)
		}
		if err := cmp.Or(hubwire.CheckChannel([]byte(p.Channel)), hubwire.CheckWritable([]byte(p.Channel))); err != nil {
			return nil, err
		}
		if p.Data, err = f.data(); err != nil {
			return nil, err
		}
		publications = append(publications, p)
	}
	return publications, nil
}

// parseState returns the canonical state in the answer to a snapshot.
func parseState(line []byte) ([]byte, error) {
	const form = `{"state":...}`
	line, err := canonical(line, maxStateDepth+1, service.MaxGuestState+len(`{"state":}`))
	if err != nil {
		return nil, err
	}
	f, err := parseFields(line, form, "state")
	if err == nil && f["state"] == nil {
		err = errors.New("it has no state; write " + form)
	}
	return f["state"], err
}

func parseRestored(line []byte) ([]byte, error) {
	line, err := canonical(line, maxAnswerDepth, service.MaxCall)
	if err == nil {
		_, err = parseFields(line, "{}")
	}
	return nil, err
}

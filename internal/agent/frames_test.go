package agent

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestPublishFields(t *testing.T) {
	for data, want := range map[string]string{
		"{\"a\": \n1}": "\"data\":{\"a\": \n1}",
		"a <b>":        `"data":"a <b>"`,
		"":             `"data":""`,
		"\"\xff\"":     `"data64":"Iv8i"`,
	} {
		got, err := publishFields("c", []byte(data))
		if want = `"op":"publish","channel":"c",` + want; err != nil || got != want {
			t.Errorf("%q became %s, error %v; want %s", data, got, err, want)
		}
	}
	if _, err := publishFields("c", []byte(strings.Repeat("1", MaxData))); err != nil {
		t.Errorf("the largest data gave %v", err)
	}
	if _, err := publishFields("c", []byte(strings.Repeat("x", MaxData))); codeOf(err) != codeTooLarge {
		t.Errorf("text that its quotes take over the limit gave %v", err)
	}
	if _, err := publishFields("\xff", nil); codeOf(err) != codeBadRequest {
		t.Errorf("a channel that is not UTF-8 gave %v", err)
	}
}

func FuzzDecodeFrame(f *testing.F) {
	for _, seed := range []string{`{"op":"ok","id":1}`, ` [{"op":"event","data":[]},{}]`, `[1]`, `[`, ``} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		objects, _ := decodeFrame(frame)
		for _, object := range objects {
			if !json.Valid(object.Frame) {
				t.Errorf("accepted %q", object.Frame)
			}
		}
	})
}

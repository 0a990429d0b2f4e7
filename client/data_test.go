package client

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
)

func TestDataInJSON(t *testing.T) {
	for want, data := range map[string]Data{
		`{"text":"hi"}`:            jsonData(`{"text":"hi"}`),
		`9007199254740993`:         jsonData(`9007199254740993`),
		`null`:                     jsonData(`null`),
		`"/w=="`:                   jsonData(`"/w=="`),
		`{"data64":"/w==","a":""}`: jsonData(`{"data64":"/w==","a":""}`),
		`{"data64":"/w=="}`:        {Bytes: []byte{0xff}, Binary: true},
		`{"data64":""}`:            {Bytes: []byte{}, Binary: true},
	} {
		text, err := json.Marshal(Result{Agent: "ann", Data: data})
		must(t, err)
		expectEqual(t, string(text), `{"Agent":"ann","Data":`+want+`}`)
		var back Result
		must(t, json.Unmarshal(text, &back))
		expectEqual(t, back.Data, data)
	}
	if text, err := json.Marshal(Termination{}); err != nil || !strings.Contains(string(text), `"Data":null`) {
		t.Errorf("no data is %s, error %v", text, err)
	}
	if text, err := json.Marshal(jsonData("{")); err == nil {
		t.Errorf("broken data is %s", text)
	}
}

func TestBinaryAndItsLookalikeStayApartInAnIndentedEvent(t *testing.T) {
	for _, data := range []Data{{Bytes: []byte{0xff}, Binary: true}, jsonData(`{ "data64": "/w==" }`)} {
		text, err := json.MarshalIndent(Event{Channel: "news", Data: data}, "", "\t")
		must(t, err)
		var plain struct{ Data map[string]string }
		must(t, json.Unmarshal(text, &plain))
		expectEqual(t, plain.Data, map[string]string{"data64": "/w=="})
		var back Event
		must(t, json.Unmarshal(text, &back))
		if back.Data.Binary != data.Binary || !strings.Contains(back.String(), `"news"`) {
			t.Errorf("%s came back as %v, and binary is %t", text, back, back.Data.Binary)
		}
	}
}

func FuzzDataInJSON(f *testing.F) {
	for _, seed := range []string{`{"data64":"/w=="}`, `{"data64":"}`, `{"data64":"","data64":""}`, `[1]`} {
		f.Add([]byte(seed), false)
	}
	f.Add([]byte{0xff}, true)
	f.Fuzz(func(t *testing.T, content []byte, binary bool) {
		text, err := json.Marshal(Data{Bytes: content, Binary: binary})
		if err != nil && !binary && !json.Valid(content) {
			return
		}
		var back Data
		if json.Unmarshal(text, &back) != nil || back.Binary != binary || binary && !bytes.Equal(back.Bytes, content) {
			t.Errorf("%q went as %s (%v), and came back as %+v", content, text, err, back)
		}
	})
}

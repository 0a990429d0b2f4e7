package program

import (
	"fmt"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/hubwire"
)

func describe(t *testing.T, ballot []byte) string {
	t.Helper()
	result, err := hubwire.ParseCallResult(ballot)
	must(t, err)
	text := string(result.Data)
	if result.Failed {
		text += "error: " + result.Error
	}
	for _, p := range result.Publish {
		text += fmt.Sprintf(" %s=%s", p.Channel, p.Data)
	}
	return text
}

var soundAnswers = map[string]string{
	`{"data":{"b":2.0,"a":1}}`:               `{"a":1,"b":2}`,
	`{}`:                                     "null",
	`{"data":2,"error":null,"publish":null}`: "2",
	`{"data":2,"error":"","publish":[]}`:     "2",
	`{"error":""}`:                           "error: ",
	`{"data":2,"error":"n\u00f6"}`:           "error: nö",
	`{"error":"no","publish":[{"data":1e1,"channel":"b"},{"channel":"a"}]}`: "error: no b=10 a=null",
}

func TestAnswers(t *testing.T) {
	for line, want := range soundAnswers {
		ballot, err := parseAnswer([]byte(line))
		must(t, err)
		if got := describe(t, ballot); got != want {
			t.Errorf("%s gave %s, want %s", line, got, want)
		}
	}
}

func TestMalformedAnswersNameTheCause(t *testing.T) {
	tooLarge := `"` + strings.Repeat("x", hubwire.MaxData-1) + `"`
	for line, want := range map[string]string{
		`42`:                              "not an object",
		`null`:                            "not an object",
		`{"Data":1}`:                      `"Data" does not belong`,
		`{"level":"warn","error":"x"}`:    `"level" does not belong`,
		`{"error":{"code":1}}`:            `"error" is not a string`,
		`{"publish":{"channel":"a"}}`:     "not a list",
		`{"publish":[{"data":1}]}`:        `"channel" is not a string`,
		`{"publish":[{"channel":"a b"}]}`: "must not contain spaces",
		`{"data":` + tooLarge + `}`:       "the limit is 1048576",
		`{"publish":[{"channel":"a","data":` + tooLarge + `}]}`: "the limit is 1048576",
	} {
		if _, err := parseAnswer([]byte(line)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s gave error %v, want %q", line, err, want)
		}
	}
	for _, line := range []string{`{}`, `{"error":"unknown op"}`} {
		if state, err := parseState([]byte(line)); err == nil {
			t.Errorf("%s passed for the state %s", line, state)
		}
	}
}

func FuzzOutput(f *testing.F) {
	for line := range soundAnswers {
		f.Add([]byte(line))
	}
	f.Add([]byte(`{"state":{"b":1.50,"a":["\ud83d"]}}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		if ballot, err := parseAnswer(line); err == nil {
			describe(t, ballot)
		}
		if state, err := parseState(line); err == nil {
			again, err := parseState(fmt.Appendf(nil, `{"state":%s}`, state))
			if err != nil || string(again) != string(state) || strings.ContainsAny(string(state), "\r\n") {
				t.Fatalf("the state %q came back as %q, error %v", state, again, err)
			}
		}
	})
}

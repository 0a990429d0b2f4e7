package program

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/service"
)

func TestARequestIsOneLine(t *testing.T) {
	call := service.Call{
		Pos: 12, Time: time.UnixMilli(1797847200120).In(time.FixedZone("", 3600)), Caller: `al"ice`,
		Data: []byte("{\r\n \"b\": 1.0,\n \"a\": \"\u2028é\"}"),
	}
	want := `{"op":"apply","pos":12,"time":"2026-12-21T10:00:00.120Z","sender":"al\"ice","data":{ "b": 1.0, "a": "\u2028é"}}` + "\n"
	if got := string(appendApplyRequest(nil, call)); got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	if got := string(appendApplyRequest(nil, service.Call{})); !strings.HasSuffix(got, `"data":null}`+"\n") {
		t.Errorf("a call with no data is %s", got)
	}
}

func TestCallsArePipelinedThroughFullPipes(t *testing.T) {
	p, _ := startPuppet(t)
	orders := []string{"hold", "is answered only after it is read", "who"}
	for i := range 20 {
		orders = append(orders, fmt.Sprint(i, strings.Repeat("x", 100_000)))
	}
	answers, err := p.Apply(calls(orders...))
	must(t, err)
	if len(answers) != len(orders) || describe(t, answers[2]) != `"b"` {
		t.Fatalf("got %d answers, and the replica's name as %s", len(answers), describe(t, answers[2]))
	}
	for i := 3; i < len(orders); i++ {
		if got := describe(t, answers[i]); !strings.HasPrefix(got, `{"data":"`+orders[i]+`","op":"apply"`) {
			t.Errorf("answer %d is %.50s", i, got)
		}
	}
}

func TestRestoreReplacesTheState(t *testing.T) {
	p, _ := startPuppet(t)
	for _, step := range []struct {
		state []byte
		want  string
	}{{[]byte(`{"b":1.0,"a":9007199254740993}`), `{"a":9007199254740993,"b":1}`}, {nil, "null"}} {
		must(t, p.Restore(step.state))
		if got, err := p.Snapshot(); err != nil || string(got) != step.want {
			t.Errorf("got %s, error %v; want %s", got, err, step.want)
		}
	}
}

var largeState = []byte(`"` + strings.Repeat("x", maxFencedState) + `"`)

func TestNoCallerGetsAnothersAnswer(t *testing.T) {
	p, _ := startPuppet(t)
	for _, orders := range [][]string{{"afterthought"}, {"1", "afterthought", "2", "3"}, {"afterthought", "crash"}, {"infinity"}} {
		if answers, err := p.Apply(calls(orders...)); err == nil || len(answers) > 0 || errors.Is(err, service.ErrGuestGone) {
			t.Errorf("%v: got %d answers, and %v", orders, len(answers), err)
		}
		must(t, p.Restore(nil))
	}
}

func TestARestoreThatLosesStateIsLogged(t *testing.T) {
	p, log := startPuppet(t)
	if must(t, p.Restore([]byte(`"kept"`))); log.String() != "" {
		t.Errorf("the log has:\n%s", log)
	}
	if must(t, p.Restore([]byte(`"lost"`))); !strings.Contains(log.String(), "its restore is losing data") {
		t.Errorf("the log has:\n%s", log)
	}
}

func TestAFailureKeepsTheAnswersBeforeIt(t *testing.T) {
	p, log := startPuppet(t)
	for order, want := range map[string]string{
		"crash":   "exit status 3",
		"chatter": "the line `got here`: it is not JSON",
		"ramble":  "a line of over",
	} {
		must(t, p.Restore(largeState))
		answers, err := p.Apply(calls("1", "2", order, strings.Repeat("x", 1<<20)))
		expectError(t, err, want)
		if len(answers) != 2 || errors.Is(err, service.ErrGuestGone) {
			t.Errorf("%s: got %d answers, and %v", order, len(answers), err)
		}
	}
	if !strings.Contains(log.String(), `service=puppet line="last words"`) {
		t.Errorf("the log has:\n%s", log)
	}
}

func TestAHangEndsInTime(t *testing.T) {
	p, _ := startPuppet(t)
	p.answerPatience = tick
	_, err := p.Apply(calls("hang", strings.Repeat("x", 1<<20)))
	expectError(t, err, "no answer in 100ms")
}

func TestCloseInterruptsAHang(t *testing.T) {
	p, _ := startPuppet(t)
	p.answerPatience = time.Hour
	time.AfterFunc(tick, func() { p.Close() })
	if _, err := p.Apply(calls("hang")); err == nil {
		t.Error("a hang gave no error")
	}
	expectError(t, p.Restore(nil), "closed")
}

func TestNoCallIsBlamedForWhatHappensBetweenCalls(t *testing.T) {
	for order, want := range map[string]string{"resign": "exit status 0", "afterthought": "one more"} {
		p, _ := startPuppet(t)
		must(t, p.Restore(largeState))
		_, err := p.Apply(calls(order))
		must(t, err)
		await(t, "an error", func() bool {
			_, err = p.Apply(nil)
			return err != nil
		})
		if expectError(t, err, want); !errors.Is(err, service.ErrGuestGone) {
			t.Errorf("%s: %v blames the call", order, err)
		}
	}
}

func TestAMissingProgramCannotStart(t *testing.T) {
	p := New(Config{Command: []string{"./no-such-program"}})
	expectError(t, p.Restore(nil), "cannot start ./no-such-program")
	must(t, p.Close())
}

func TestStandardErrorIsBounded(t *testing.T) {
	var log logBook
	lines := 0
	clock := func() time.Time {
		lines++
		return time.Unix(int64(lines/1000), 0)
	}
	input := strings.Repeat("x", 3*maxLogLine) + "\n" + strings.Repeat("flood\n", 998) + "later\r\n"
	logLines(strings.NewReader(input), slog.New(slog.NewTextHandler(&log, nil)), clock)
	for text, want := range map[string]int{
		"line=" + strings.Repeat("x", maxLogLine) + "...\n": 1, "line=x": 1,
		"line=flood\n": logLinesPerSecond - 1, "dropped_lines=799\n": 1, "line=later\n": 1,
	} {
		if got := strings.Count(log.String(), text); got != want {
			t.Errorf("the log has %.20q %d times, want %d", text, got, want)
		}
	}
}

func TestStandardErrorStaysTextInTheLog(t *testing.T) {
	var log logBook
	logLines(strings.NewReader("\x1b[2J\rlevel=ERROR \"\u009b\u202e\xff\n"), slog.New(slog.NewTextHandler(&log, nil)), time.Now)
	if want := `line="\x1b[2J\rlevel=ERROR \"\u009b\u202e\xff"` + "\n"; !strings.HasSuffix(log.String(), want) {
		t.Errorf("the log has %q", log.String())
	}
}

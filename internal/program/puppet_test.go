package program

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/groupserver/groupserver/internal/service"
)

// The test binary plays these parts too.
const (
	puppetArgument  = "puppet"
	replicaArgument = "replica"
)

const shortPatience = 2 * time.Second

func TestMain(m *testing.M) {
	switch {
	case len(os.Args) > 1 && os.Args[1] == puppetArgument:
		puppet()
	case len(os.Args) > 1 && os.Args[1] == replicaArgument:
		replica(os.Args[2:])
	default:
		goleak.VerifyTestMain(m)
	}
}

// replica starts a program with short patience, logs to standard output, and prints the outcome.
func replica(command []string) {
	p := New(Config{Command: command, Logger: slog.New(slog.NewTextHandler(os.Stdout, nil))})
	p.statePatience = shortPatience
	fmt.Println("outcome:", p.Restore(nil))
	time.Sleep(time.Hour)
}

// puppet is a program that does what a call's data says, and otherwise answers with its request.
func puppet() {
	state := json.RawMessage("null")
	lines := bufio.NewScanner(os.Stdin)
	lines.Buffer(nil, 4<<20)
	for lines.Scan() {
		var req struct {
			Op    string
			Data  any
			State json.RawMessage
		}
		if err := json.Unmarshal(lines.Bytes(), &req); err != nil {
			panic(err)
		}
		switch {
		case req.Op == "snapshot":
			fmt.Printf("{ \"state\": %s }\r\n", state)
		case req.Op == "restore":
			if string(req.State) != `"lost"` {
				state = req.State
			}
			fmt.Println("{}")
		case req.Data == "crash":
			fmt.Fprint(os.Stderr, "last words")
			os.Exit(3)
		case req.Data == "hang":
			time.Sleep(time.Hour)
		case req.Data == "chatter":
			fmt.Println("got here")
		case req.Data == "ramble":
			for part := bytes.Repeat([]byte("x"), 1<<16); ; {
				os.Stdout.Write(part)
			}
		case req.Data == "afterthought":
			fmt.Println("{}\n{\"data\":\"one more\"}")
		case req.Data == "infinity":
			state = []byte("Infinity")
			fmt.Println("{}")
		case req.Data == "resign":
			fmt.Println("{}")
			return
		case req.Data == "hold":
			lines.Scan()
			fmt.Println("{}\n{}")
		case req.Data == "who":
			fmt.Printf("{\"data\":%q}\n", os.Getenv(replicaVariable))
		default:
			fmt.Printf("{\"data\":%s}\n", lines.Bytes())
		}
	}
}

type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBook) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *logBook) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func startPuppet(t *testing.T) (*Program, *logBook) {
	log := new(logBook)
	p := New(Config{Name: "puppet", Command: []string{os.Args[0], puppetArgument}, Replica: "b", Logger: slog.New(slog.NewTextHandler(log, nil))})
	p.answerPatience = time.Minute
	t.Cleanup(func() { must(t, p.Close()) })
	must(t, p.Restore(nil))
	return p, log
}

func calls(orders ...string) (all []service.Call) {
	for _, order := range orders {
		all = append(all, service.Call{Data: []byte(`"` + order + `"`)})
	}
	return all
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got error %v, want %q", err, want)
	}
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

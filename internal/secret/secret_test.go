package secret

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

var one, two = strings.Repeat("1", 32), strings.Repeat("2", 32)

func set(t *testing.T, lines ...string) Set {
	t.Helper()
	s, err := Parse(strings.Join(lines, "\n"))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestLayoutOfTheFileDoesNotMatter(t *testing.T) {
	if !slices.Equal(set(t, "", "# new", " "+one+"\t", "", "\uFEFF"+two, one, ""), set(t, one, two)) {
		t.Error("the secrets differ")
	}
	if a, b := Generate(), Generate(); len(set(t, a, b)) != 2 {
		t.Error("two new secrets are the same")
	}
}

func TestBadFileIsRefusedWithoutBeingQuoted(t *testing.T) {
	for text, cause := range map[string]string{
		"\n# none\n":         "no secret",
		one + "\n1111111":    "line 2 has fewer than 32",
		`"` + one + `"`:      "a quote",
		"eyJ" + one + ".a.b": "a token",
		"ed25519:" + one:     "a gateway key",
		"secret = " + one:    "a space",
		one + "a\n" + one + "b\n" + one + "c\n" + one + "d\n" + one: "the limit is 4",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "1111") {
			t.Errorf("%q: %v", text, err)
		}
	}
	if printed := fmt.Sprintf("%v %x %#v", set(t, one), set(t, one)[0], set(t, one)[0]); printed != "[(secret)] (secret) (secret)" {
		t.Errorf("it prints as %s", printed)
	}
}

// Tokens that were issued, and peers of an earlier release, rest on this derivation.
func TestKeysDifferByPurposeAndNeverChange(t *testing.T) {
	s := set(t, one)[0]
	if got := hex.EncodeToString(s.Key(Tokens, nil)); got != "758a48063b5d9b9f75cad372e8af7023a9f4d61ed457b0e9e99712231750145a" {
		t.Errorf("the key for tokens is %s", got)
	}
	if bytes.Equal(s.Key(Tokens, nil), s.Key(streams, nil)) || bytes.Equal(s.Key(Datagrams, []byte{1}), s.Key(Datagrams, []byte{2})) {
		t.Error("two keys are the same")
	}
}

func TestKeyringFollowsItsFileAndOutlastsABadOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "secret")
		save := func(text string) {
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		save(one)
		var log bytes.Buffer
		k, err := Watch(path, slog.New(slog.NewTextHandler(&log, nil)))
		if err != nil {
			t.Fatal(err)
		}
		defer k.Close()
		for _, step := range []struct {
			text  string
			lasts time.Duration
			want  Set
		}{
			{two, rereadEvery + time.Millisecond, set(t, one)}, // half written
			{two + "\r\n" + one, 2 * rereadEvery, set(t, two, one)},
			{"short", 10 * rereadEvery, set(t, two, one)},
			{two, 2 * rereadEvery, set(t, two)},
		} {
			save(step.text)
			time.Sleep(step.lasts)
			if synctest.Wait(); !slices.Equal(*k.Current(), step.want) {
				t.Errorf("after %q, other secrets are in force", step.text)
			}
		}
		if strings.Count(log.String(), "fewer than 32") != 1 {
			t.Errorf("the log:\n%s", &log)
		}
	})
}

func TestKeyringsOfOnePathShareItsReading(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, []byte(one), 0o600); err != nil {
		t.Fatal(err)
	}
	first, err := Watch(path, nil)
	if err = errors.Join(err, os.Remove(path)); err != nil {
		t.Fatal(err)
	}
	second, err := Watch(path, nil)
	if err != nil || first.Current() != second.Current() {
		t.Fatalf("the second keyring is apart; error %v", err)
	}
	first.Close()
	second.Close()
	if _, err := Watch(path, nil); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("with no keyring left, a missing file gives %v", err)
	}
}

// connect returns the two ends of a stream on loopback, and what the server's end has heard on the wire.
func connect(t *testing.T, client, server *Keyring) (c, s net.Conn, wire *bytes.Buffer) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	dialed, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	accepted, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	wire = new(bytes.Buffer)
	c, s = client.Client(dialed), server.Server(tapped{accepted, wire})
	t.Cleanup(func() { _, _ = c.Close(), s.Close() })
	return c, s, wire
}

type tapped struct {
	net.Conn
	heard io.Writer
}

func (c tapped) Read(b []byte) (int, error) { return io.TeeReader(c.Conn, c.heard).Read(b) }

const message = "a roster of three"

func pass(from, to net.Conn) error {
	sent := make(chan error)
	go func() {
		_, err := io.WriteString(from, message)
		sent <- err
	}()
	_, err := io.ReadFull(to, make([]byte, len(message)))
	if err != nil {
		_ = to.Close()
	}
	return errors.Join(err, <-sent)
}

func TestStreamNeedsASecretThatEachSideAccepts(t *testing.T) {
	for _, c := range []struct {
		client, server Set
		works          bool
	}{
		{set(t, one), set(t, one), true},
		{set(t, one, two), set(t, two, one), true},
		{set(t, one), set(t, two), false},
		{set(t, one), set(t, two, one), false},
		{set(t, two, one), set(t, one), false},
	} {
		client, server, wire := connect(t, Fixed(c.client), Fixed(c.server))
		if err := pass(client, server); c.works != (err == nil) || !c.works && !errors.Is(err, ErrMismatch) {
			t.Errorf("should work: %v; got %v", c.works, err)
		}
		if strings.Contains(wire.String(), message) {
			t.Error("the message was in the clear")
		}
	}
	if client, server, _ := connect(t, nil, Fixed(set(t, one))); pass(client, server) == nil {
		t.Error("a peer with no secret was heard")
	}
}

func TestStreamEndsWhenItsSecretIsRetired(t *testing.T) {
	keys := Fixed(set(t, one))
	client, server, _ := connect(t, Fixed(set(t, one)), keys)
	if err := pass(client, server); err != nil {
		t.Fatal(err)
	}
	keys.Replace(set(t, two, one))
	if err := pass(client, server); err != nil {
		t.Fatal(err)
	}
	keys.Replace(set(t, two))
	if err := pass(client, server); !errors.Is(err, ErrMismatch) {
		t.Errorf("error %v", err)
	}
}

package transport

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/seal"
	"github.com/groupserver/groupserver/internal/secret"
)

type lines chan string

func (l lines) Write(b []byte) (int, error) {
	l <- string(b)
	return len(b), nil
}

func TestSocketWithASecretHearsOnlyItsHolders(t *testing.T) {
	eachDriver(t, func(t *testing.T, d driver) {
		set, err := secret.Parse(secret.Generate())
		if err != nil {
			t.Fatal(err)
		}
		log := make(lines, 10)
		config := Config{Bind: "127.0.0.1:0", Keys: secret.Fixed(set), Logger: slog.New(slog.NewTextHandler(log, nil))}
		a, b, stranger := listen(t, d, config), listen(t, d, config), listen(t, d, Config{Bind: config.Bind})

		stranger.send(b.LocalAddr(), "plain", "plain")
		b.expect(t, "")
		b.expect(t, "")
		largest := strings.Repeat("x", MaxDatagram-seal.Overhead)
		for began := time.Now(); len(b.heard) == 0 && time.Since(began) < patience; time.Sleep(time.Millisecond) {
			a.send(b.LocalAddr(), largest, largest, largest)
		}
		if got := b.expect(t, largest); got.From != a.LocalAddr() {
			t.Errorf("it came from %v", got.From)
		}
		if len(log) != 1 || !strings.Contains(<-log, stranger.LocalAddr().String()) || len(stranger.heard) > 0 {
			t.Error("the stranger was answered, or was not logged once")
		}
	})
}

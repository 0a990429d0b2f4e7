package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// directory stands in for DNS, and collects the resolver's log.
type directory struct {
	mu      sync.Mutex
	answers []netip.Addr
	lookups int
	log     bytes.Buffer
}

func (d *directory) Write(line []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log.Write(line)
}

func (d *directory) answer(addresses ...string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.answers = nil
	for _, a := range addresses {
		d.answers = append(d.answers, netip.MustParseAddr(a))
	}
}

func (d *directory) lookup(ctx context.Context, _, host string) ([]netip.Addr, error) {
	if host == "hangs.test" {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.lookups++; len(d.answers) == 0 {
		return nil, errors.New("no such host")
	}
	return d.answers, nil
}

// withResolver runs a test on a fake clock.
func withResolver(t *testing.T, test func(*testing.T, *Resolver, *directory)) {
	synctest.Test(t, func(t *testing.T) {
		d := &directory{}
		r := NewResolver(slog.New(slog.NewTextHandler(d, nil)))
		r.lookup = d.lookup
		defer r.Close()
		test(t, r, d)
	})
}

func expectAfter(t *testing.T, r *Resolver, wait time.Duration, want string) {
	t.Helper()
	time.Sleep(wait)
	synctest.Wait()
	if got, ok := r.Lookup("b"); ok != (want != "") || ok && got.String() != want {
		t.Fatalf("b is at %v (%v), want %q", got, ok, want)
	}
}

func TestR10NameIsLookedUpAgain(t *testing.T) {
	withResolver(t, func(t *testing.T, r *Resolver, d *directory) {
		r.Set("b", "b.test:7500")
		expectAfter(t, r, time.Minute, "")
		d.answer("::ffff:127.0.0.2")
		expectAfter(t, r, slowestRetry, "127.0.0.2:7500")
		d.answer("127.0.0.3")
		expectAfter(t, r, lookupPeriod, "127.0.0.3:7500")
		d.answer("::1", "127.0.0.1", "127.0.0.3")
		expectAfter(t, r, time.Minute, "127.0.0.3:7500")
		d.answer()
		expectAfter(t, r, time.Minute, "127.0.0.3:7500")
		r.Close()
		log := d.log.String()
		if strings.Count(log, "WARN") != 2 || strings.Count(log, "INFO") != 2 || strings.Count(log, "b.test:7500") != 4 {
			t.Errorf("want a line for each of two failures and two changes:\n%s", log)
		}
		if d.lookups > 150 {
			t.Errorf("%d lookups in three minutes", d.lookups)
		}
	})
}

func TestSetReplacesALookupThatHangs(t *testing.T) {
	withResolver(t, func(t *testing.T, r *Resolver, d *directory) {
		r.Set("b", "hangs.test:7500")
		expectAfter(t, r, 0, "")
		r.Set("b", "[::1]:7501")
		if got, _ := r.Lookup("b"); got.String() != "[::1]:7501" {
			t.Fatalf("a literal gave %v", got)
		}
		expectAfter(t, r, time.Minute, "[::1]:7501")
		r.Set("b", "no port")
		expectAfter(t, r, time.Minute, "")
		r.Close()
		if log := d.log.String(); d.lookups != 0 || strings.Count(log, "\n") != 1 || !strings.Contains(log, "malformed") {
			t.Errorf("%d lookups, and logged:\n%s", d.lookups, log)
		}
	})
}

func TestNamesAreBounded(t *testing.T) {
	withResolver(t, func(t *testing.T, r *Resolver, _ *directory) {
		for i := range maxNames {
			r.Set(fmt.Sprint(i), "127.0.0.1:7500")
		}
		r.Set("b", "127.0.0.1:7500")
		expectAfter(t, r, 0, "")
	})
}

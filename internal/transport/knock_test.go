package transport

import (
	"net/netip"
	"testing"
	"time"
)

func TestOnlyAClosedPortRefusesAKnock(t *testing.T) {
	config := Config{Bind: "127.0.0.1:0", IgnoreKnocks: true}
	open, closed := listen(t, native, config), mustOpen(t, native, config)
	closed.Close()
	refusals := make(chan netip.AddrPort, 1000)
	k := NewKnocker(func(addr netip.AddrPort) { refusals <- addr })
	defer k.Close()

	for start := time.Now(); len(refusals) == 0; k.waiting.Wait() { // On a busy machine a knock may time out unsent.
		if time.Since(start) > patience {
			t.Fatal("the closed port did not refuse")
		}
		k.Knock(open.LocalAddr())
		k.Knock(closed.LocalAddr())
	}
	if got := <-refusals; got != closed.LocalAddr() || len(refusals) > 0 {
		t.Errorf("%v refused, and %d more", got, len(refusals))
	}
	open.send(open.LocalAddr(), "the first that is heard")
	open.expect(t, "the first that is heard")
}

func TestBufferSizeCanBeChosen(t *testing.T) {
	small := mustOpen(t, native, Config{Bind: "127.0.0.1:0", Buffer: LeastBuffer})
	if usual := mustOpen(t, native, loopback); small.ReceiveCapacity() >= usual.ReceiveCapacity() {
		t.Errorf("it holds %d datagrams, and the usual one %d", small.ReceiveCapacity(), usual.ReceiveCapacity())
	}
	if _, err := Open(Config{Bind: "127.0.0.1:0", Buffer: LeastBuffer - 1}); err == nil {
		t.Error("too small a buffer was accepted")
	}
}

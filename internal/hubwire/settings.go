package hubwire

import "github.com/groupserver/groupserver/internal/wire"

// ChannelKind says how a channel keeps its events.
type ChannelKind uint8

// The kinds of channel.
const (
	// Persistent channels keep events until their limits trim them.
	Persistent ChannelKind = iota
	// Reliable channels keep events until every member has acknowledged them.
	Reliable
	// Transient channels keep none.
	Transient
	// Causal channels' events pass between gateways, and never through the group.
	Causal
)

// Keeps reports whether a channel of this kind stores its events.
func (k ChannelKind) Keeps() bool { return k != Transient && k != Causal }

// KindNames has each kind as clients see it.
var KindNames = [...]string{Persistent: "persistent", Reliable: "reliable", Transient: "transient", Causal: "causal"}

// Settings are a channel's kind and limits. The oldest events go as soon as any
// limit is exceeded. A zero limit is no limit, but a channel created with none at
// all gets the service's default, which ChannelInfo shows.
type Settings struct {
	Kind      ChannelKind
	MaxEvents uint64
	MaxBytes  uint64 // of the events' data
	MaxAge    uint64 // milliseconds
}

// Append appends the encoded settings to b.
func (s Settings) Append(b []byte) []byte {
	b = wire.AppendUint(b, s.Kind)
	b = wire.AppendUint(b, s.MaxEvents)
	b = wire.AppendUint(b, s.MaxBytes)
	return wire.AppendUint(b, s.MaxAge)
}

// ReadSettings reads what Settings.Append wrote.
func ReadSettings(r *wire.Reader) Settings {
	return Settings{Kind: ChannelKind(r.UpTo(255)), MaxEvents: r.Uint(), MaxBytes: r.Uint(), MaxAge: r.Uint()}
}

// Package access says what the holder of a token may do. It does no I/O and has no clock.
package access

import (
	"bytes"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// Grant is a verified token, as the edge sees it. It never changes.
type Grant struct {
	Agent              []byte
	Publish, Subscribe Patterns
	Admin              bool
	// Until is when it expires, on the clock of the edge's driver.
	Until time.Duration
	// Signer tells apart the keys that sign tokens.
	Signer Signer
}

// Signer is a digest of a key.
type Signer [32]byte

// Patterns is names and patterns of channels, bindings, tasks and services, which share one space.
type Patterns [][]byte

// ParsePatterns says, in words for a client, why an entry is no pattern.
func ParsePatterns(list []string) (Patterns, error) {
	patterns := make(Patterns, len(list))
	for i, text := range list {
		patterns[i] = []byte(text)
		if err := hubwire.CheckPattern(patterns[i]); err != nil {
			return nil, err
		}
	}
	return patterns, nil
}

// MayPublish reports whether the holder may write to a name. Of all wildcards at the start
// of a pattern, only a lone > reaches mailboxes.
func (g *Grant) MayPublish(name []byte) bool {
	return g.Publish.cover(name) || hubwire.IsSystem(name) && g.Publish.cover([]byte(">"))
}

// MaySubscribe reports whether the holder may read a name, or all that a pattern matches.
func (g *Grant) MaySubscribe(name []byte) bool {
	if !hubwire.IsSystem(name) {
		return g.Subscribe.cover(name)
	}
	if agent, found := bytes.CutPrefix(name, []byte(hubwire.MailboxPrefix)); found {
		return bytes.Equal(agent, g.Agent)
	}
	for _, prefix := range [...]string{hubwire.MembersPrefix, hubwire.NamePrefix} {
		if subject, found := bytes.CutPrefix(name, []byte(prefix)); found && g.Subscribe.cover(subject) {
			return true
		}
	}
	return g.Subscribe.cover(name) || g.Admin && string(name) == hubwire.GroupChannel
}

// ReadsAs reports that two grants of one agent are written to allow the same reading.
func (g *Grant) ReadsAs(other *Grant) bool {
	return g.Admin == other.Admin && slices.EqualFunc(g.Subscribe, other.Subscribe, bytes.Equal)
}

func (ps Patterns) cover(wanted []byte) bool {
	for _, p := range ps {
		if covers(p, wanted) {
			return true
		}
	}
	return false
}

// covers reports whether granted matches every name that wanted, a name or a pattern, does.
func covers(granted, wanted []byte) bool {
	if hubwire.IsSystem(granted) != hubwire.IsSystem(wanted) {
		return false
	}
	for dot := []byte("."); ; {
		have, restGranted, moreGranted := bytes.Cut(granted, dot)
		want, restWanted, moreWanted := bytes.Cut(wanted, dot)
		switch {
		case string(have) == ">":
			return true
		case string(want) == ">" || moreGranted != moreWanted || string(have) != "*" && !bytes.Equal(have, want):
			return false
		case !moreGranted:
			return true
		}
		granted, wanted = restGranted, restWanted
	}
}

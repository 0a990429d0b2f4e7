package doctor

import (
	"bytes"
	"encoding/json"
	"time"

	"github.com/groupserver/groupserver/internal/transport"
)

// cardMagic begins a card, and carries the format's version.
const cardMagic = "groupserver doctor 1 "

// paths is a set of the ways by which a card can travel.
type paths uint8

const (
	bySmall     paths = 1 << iota // a short datagram
	byLarge                       // the longest datagram that a group sends
	byMulticast                   // a datagram to the group's address
	byStream                      // a TCP connection that the card's sender has made
)

func (p paths) has(others paths) bool { return p&others == others }

// card is all that one doctor tells another. Each repeats everything, so one working path is
// enough to learn of the others. It is not sealed, since it must pass between secrets that differ.
type card struct {
	From string `json:"from"`
	Run  uint64 `json:"run"` // tells the sender from its earlier runs, and from other groups' doctors

	// A multicast card has none of the rest.
	To           string `json:"to,omitempty"`
	Names        uint64 `json:"names,omitempty"` // a digest of the names in its peers
	Multicast    string `json:"multicast,omitempty"`
	Fingerprints string `json:"fingerprints,omitempty"`
	Wall         int64  `json:"wall,omitempty"` // Unix microseconds

	// The rest is about the receiver's run ToRun.
	ToRun uint64        `json:"to_run,omitempty"`
	Got   paths         `json:"got,omitempty"`
	Echo  int64         `json:"echo,omitempty"` // the Wall of the last card from there
	Held  time.Duration `json:"held,omitempty"` // since that card came
	Done  bool          `json:"done,omitempty"` // the sender has made up its mind
}

// encode pads a card with spaces to at least size bytes.
func (c card) encode(size int) []byte {
	text := bytes.NewBufferString(cardMagic)
	encoder := json.NewEncoder(text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(c); err != nil {
		panic(err) // Strings and numbers always encode.
	}
	return append(text.Bytes(), bytes.Repeat([]byte{' '}, max(0, size-text.Len()))...)
}

func decodeCard(b []byte) (c card, ok bool) {
	text, ok := bytes.CutPrefix(b, []byte(cardMagic))
	return c, ok && len(b) <= transport.MaxDatagram && json.Unmarshal(text, &c) == nil && c.Run != 0
}

package doctor

import (
	"math"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/transport"
	"github.com/groupserver/groupserver/internal/wire"
)

const cardV1 = `groupserver doctor 1 {"from":"a","run":1,"to":"b","names":2,"multicast":"239.255.74.1:7500",` +
	`"fingerprints":"5d1e07a3","wall":3,"to_run":4,"got":9,"echo":5,"held":6,"done":true}`

func TestVersion1StillDecodes(t *testing.T) {
	want := card{"a", 1, "b", 2, "239.255.74.1:7500", "5d1e07a3", 3, 4, bySmall | byStream, 5, 6, true}
	if got, ok := decodeCard([]byte(cardV1)); !ok || got != want {
		t.Errorf("got %+v", got)
	}
}

func TestTheLongestCardIsShorterThanAPaddedOne(t *testing.T) {
	name := strings.Repeat("\x01", wire.MaxNameLength) // JSON takes six bytes for each.
	longest := card{
		name, math.MaxUint64, name, math.MaxUint64, "[ff15:ffff:ffff:ffff:ffff:ffff:ffff:ffff]:65535", strings.Repeat("5d1e07a3,", 4),
		math.MinInt64, math.MaxUint64, math.MaxUint8, math.MinInt64, math.MinInt64, true,
	}
	if size := len(longest.encode(0)); size >= transport.MaxDatagram {
		t.Errorf("it has %d bytes", size)
	}
}

func FuzzDecodeCard(f *testing.F) {
	f.Add([]byte(cardV1))
	f.Add([]byte(cardMagic + `{"run":1,"from":"\ud800"}`))
	f.Fuzz(func(t *testing.T, b []byte) {
		c, ok := decodeCard(b)
		if text := c.encode(0); ok && len(text) <= transport.MaxDatagram {
			if again, _ := decodeCard(text); again != c {
				t.Errorf("%+v became %+v", c, again)
			}
		}
	})
}

//go:build !race

package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
)

func TestARefillDropsFilesThatItsDonorNoLongerHas(t *testing.T) {
	const replaced = "state/incoming/replaced"
	scenario(t, smallSetup(3), func(w *world) {
		c := w.replicas[2]
		c.kill(false)
		w.run(15 * time.Second)
		w.expect(disk.WriteFile(c.disk, replaced, []byte("fetched for an earlier snapshot")) == nil, "the file cannot be written")
		c.bandwidth = 200_000
		c.start()
		w.await(time.Minute, func() string {
			if len(c.filesIn("state/incoming/")) < 2 {
				return "c has fetched nothing"
			}
			return ""
		})
		w.expect(!slices.Contains(c.disk.Files(), replaced), "it keeps %v", c.filesIn("state/incoming/"))
		w.await(time.Minute, w.lackingInRing)
	})
}

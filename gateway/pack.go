package gateway

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/groupserver/groupserver/internal/edge"
)

// packer lays out frames for one write. The WebSocket library would make a write, a copy
// and an allocation for each, where all that a server's frame needs is its length.
type packer struct {
	bytes []byte
	runs  [][]byte // of the array being gathered
	pool  *sync.Pool
}

// packers has a pool for each power of two, so that a small write that stalls does not hold a large buffer.
var packers [bits.UintSize]sync.Pool

// packerFor returns an empty packer with room for the output, which may be nil.
func packerFor(out *edge.Output) *packer {
	const least, longestHeader = 4 << 10, 10
	size := least
	if out != nil {
		for run, count := range out.Runs() {
			size += len(run) + count*longestHeader
		}
	}
	pool := &packers[bits.Len(uint(size))]
	p, _ := pool.Get().(*packer)
	if p == nil {
		p = &packer{pool: pool}
	}
	p.bytes = slices.Grow(p.bytes[:0], size)
	return p
}

func (p *packer) release() { p.pool.Put(p) }

func (p *packer) add(c carrier, out *edge.Output) {
	if !out.Batch {
		for text := range out.Frames() {
			p.addText(c, text)
		}
		return
	}
	size, frames := 0, 0
	for run, count := range out.Runs() {
		if size+len(run) > maxArray {
			p.addArray(c, size, frames)
			size, frames = 0, 0
		}
		p.runs = append(p.runs, run)
		size, frames = size+len(run), frames+count
	}
	p.addArray(c, size, frames)
}

func (p *packer) addText(c carrier, text []byte) {
	p.bytes = append(c.appendHeader(p.bytes, len(text)), text...)
}

// addArray joins the gathered runs, which hold so many bytes and frames. A lone frame needs no array.
func (p *packer) addArray(c carrier, size, frames int) {
	if frames == 1 {
		p.addText(c, p.runs[0])
	} else if frames > 1 {
		p.bytes = append(c.appendHeader(p.bytes, size+len(p.runs)+1), '[')
		for _, run := range p.runs {
			p.bytes = append(append(p.bytes, run...), ',')
		}
		p.bytes[len(p.bytes)-1] = ']'
	}
	clear(p.runs)
	p.runs = p.runs[:0]
}

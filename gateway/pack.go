package gateway

import (
	"sync"

	"github.com/groupserver/groupserver/internal/edge"
)

// packer lays out frames for one write. The WebSocket library would make a write, a copy
// and an allocation for each, where all that a server's frame needs is its length.
type packer struct {
	bytes []byte
	runs  [][]byte // of the array being gathered
}

var packers = sync.Pool{New: func() any { return new(packer) }}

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

package client

import (
	"encoding/json"
	"testing"
)

func FuzzDecodeFrame(f *testing.F) {
	for _, seed := range []string{`{"op":"ok","id":1}`, ` [{"op":"event","data":[]},{}]`, `[1]`, `[`, ``} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		objects, _ := decodeFrame(frame)
		for _, object := range objects {
			if !json.Valid(object.text) {
				t.Errorf("accepted %q", object.text)
			}
		}
	})
}

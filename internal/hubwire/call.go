package hubwire

import "github.com/groupserver/groupserver/internal/wire"

// CallResult is what a user's service answers to a call.
type CallResult struct {
	// Data is JSON text. Empty stands for null.
	Data []byte
	// Error is the service's own message, if Failed. The caller then gets it in place of Data.
	Error  string
	Failed bool
	// Publish takes effect in order, whether or not the call Failed.
	Publish []Publication
}

// Publication is an event that a service publishes. Data is JSON text, and empty stands for null.
type Publication struct {
	Channel string
	Data    []byte
}

// Append appends the encoded result to b.
func (r CallResult) Append(b []byte) []byte {
	b = wire.AppendBool(append(b, version), r.Failed)
	b = wire.AppendUint(wire.AppendBytes(wire.AppendBytes(b, r.Error), r.Data), len(r.Publish))
	for _, p := range r.Publish {
		b = wire.AppendBytes(wire.AppendBytes(b, p.Channel), p.Data)
	}
	return b
}

// ParseCallResult decodes what Append wrote, or returns wire.ErrMalformed. The data aliases b.
func ParseCallResult(b []byte) (CallResult, error) {
	r := wire.NewReader(b)
	r.Require(r.Uint() == version)
	result := CallResult{Failed: r.Bool(), Error: string(r.Bytes()), Data: r.Bytes()}
	for range r.Count(len(b)) {
		result.Publish = append(result.Publish, Publication{Channel: string(r.Bytes()), Data: r.Bytes()})
	}
	if err := r.Finish(); err != nil {
		return CallResult{}, err
	}
	return result, nil
}

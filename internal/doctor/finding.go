package doctor

import "fmt"

// Verdict is the outcome of one check.
type Verdict uint8

// The verdicts.
const (
	Passed    Verdict = iota
	Unchecked         // It could not be tested from here.
	Warning           // The group works, but less well than it could.
	Failed
)

// Finding is what one check showed. Its texts may hold what a peer has sent.
type Finding struct {
	Verdict Verdict
	Check   string
	Text    string
	// Remedy is empty for a check that has passed.
	Remedy string
}

// The checks.
const (
	checkSettings  = "settings"
	checkPorts     = "ports"
	checkAddress   = "address"
	checkUDP       = "udp"
	checkTCP       = "tcp"
	checkSize      = "size"
	checkMulticast = "multicast"
	checkBuffer    = "buffer"
	checkDisk      = "disk"
	checkClock     = "clock"
	checkSecret    = "secret"
	checkPeers     = "peers"
	checkGroup     = "group"
	checkGateway   = "gateway"
)

type findings []Finding

// add returns the new finding, for a remedy to be given at once.
func (fs *findings) add(verdict Verdict, check, format string, args ...any) *Finding {
	*fs = append(*fs, Finding{Verdict: verdict, Check: check, Text: fmt.Sprintf(format, args...)})
	return &(*fs)[len(*fs)-1]
}

func (f *Finding) mend(format string, args ...any) { f.Remedy = fmt.Sprintf(format, args...) }

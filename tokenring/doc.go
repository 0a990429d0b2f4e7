// Package tokenring orders requests with a token that every member hears: GRING
// and GRREC of the GREP protocol, and rules 1 to 8 of docs/protocol.md.
//
// A record commits once every member of the view has synced it and said so within
// one generation of the token. A committed record is never changed or lost, even
// though any member may regenerate the token alone.
//
// The paper's token M(G, m, n, S, R, W, A) has these names here:
//
//	G  group       m  generation    n  hop
//	S  trust       R  records       W  ballots    A  unacked
//
// A Ring is a passive value, with no goroutine, socket, file or clock. It is a part
// of package grep, which is what programs use.
package tokenring

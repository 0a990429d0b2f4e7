// Package program runs a user's program as a guest of the group: a child process that
// reads and writes one JSON object a line. What it writes is put in a canonical form,
// so that replicas which run it in different languages cast equal ballots.
//
// docs/services.md describes the protocol and the canonical form.
package program

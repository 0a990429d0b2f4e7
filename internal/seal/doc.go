// Package seal encrypts and authenticates a group's datagrams, and accepts each at most once.
//
// What a socket sends to one destination is a lane: a random name, an AES-256-GCM key
// derived from the secret and that name, and a counter, which is the nonce. A lane lives
// in memory only, so no nonce is used twice.
//
// A receiver takes nothing from a lane that it does not know. It sends a challenge, and
// the lane's owner puts the proof in the lane. Only datagrams that were sealed after the
// proof count. So old ones change nothing after a restart either, and no clock is trusted.
// First contact costs one round trip, and what arrives meanwhile is lost, as any datagram may be.
package seal

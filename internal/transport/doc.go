// Package transport moves datagrams by UDP unicast and IP multicast, over IPv4 and
// IPv6, and keeps host names resolved in the background.
//
// It promises what UDP promises: a datagram may be lost, doubled or reordered. On Linux
// a batch of datagrams costs one system call; elsewhere each datagram costs one.
package transport

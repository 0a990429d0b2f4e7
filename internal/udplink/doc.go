// Package udplink carries an agent's frames over UDP, by multicast or unicast, on an
// encrypted connection that is reliable, ordered and flow-controlled. docs/udp.md has
// the format, and what is protected from whom.
//
// seeker, acceptor and session are the protocol: they have no goroutine, socket, clock or
// global random source. Conn and Listener drive them.
package udplink

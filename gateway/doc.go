// Package gateway puts a group of package server's replicas behind WebSocket, HTTP and UDP.
// A [Gateway] is an http.Handler, so the listener, TLS and timeouts are the caller's.
//
// It is a client of the group and holds no truth: if it dies, its clients resume on another,
// and their requests still take effect once each. While it lives, their sockets stay open
// as replicas come and go.
//
// docs/client-protocol.md, docs/http.md and docs/udp.md describe what clients send and receive.
package gateway

// Package server runs one replica of groupserver inside a Go program, as "groupserver serve"
// does: the built-in service of sessions, channels, names and tasks, and the users' programs.
// Clients reach it through package gateway.
//
// A request is answered only after a majority of the roster has synced it and computed the
// same answer. A replica that crashes, computes wrongly or finds its files damaged restores
// itself and returns to the ring. docs/guarantees.md has the promises and their limits.
package server

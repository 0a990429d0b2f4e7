// Package driver gives the passive machines of the protocol real sockets, a disk and a clock.
// A [Member] is one replica, which repairs itself by booting again from its directory. A
// [Stream] is one sender, whose requests take effect once each and in order.
//
// Packages grep, server and gateway are its public faces. Close waits for all that was started.
package driver

// Package client is for agents: programs that publish, subscribe, keep names and work
// on tasks in a groupserver group, over WebSocket or UDP.
//
// A [Client] is one session. When its gateway fails, goes silent or loses its majority,
// the client resumes the session on another. Across that, and across [Client.Export]
// and [Resume] in another process:
//
//   - Requests take effect once each, in the order in which they were made.
//   - A [Subscription] delivers each event once and in order. Where events are no longer
//     kept, it returns a [GapError].
//
// The error of a request matches either [ErrRefused] or [ErrOutcomeUnknown]. A context
// only bounds the wait: a request that has been queued is still sent.
//
// A client stops for good when it is closed or exported, when another client resumes its
// session ([ErrSuperseded]), when it was away for longer than its TTL ([ErrExpired]), or
// when its token is no longer accepted and no other is to be had ([ErrUnauthorized]).
package client

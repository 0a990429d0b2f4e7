// Package agent is the client side of a gateway, for the command line and the
// end-to-end tests.
//
// A Client holds one session over WebSocket. It pipelines requests, and when
// its connection breaks or the group answers "timeout" it moves to the next
// endpoint, resumes the session, sends every unanswered request again under its
// old id, and subscribes again behind the last offset that it saw. It filters
// nothing: a doubled or missing event would reach the caller as it came.
//
// Endpoints also speaks the gateway's HTTP routes for status and the roster.
package agent

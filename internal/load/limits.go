package load

import "time"

const (
	// Prefix begins the name of the load's channel.
	Prefix = "bench."

	// MinSize holds the time of sending, as a JSON string.
	MinSize = stampDigits + 2
	// MaxClients bounds the publishers, and the subscribers. Both together fit one agent's connections to a gateway.
	MaxClients = 500

	// inFlight is how many of its events a publisher may have unanswered. Then it waits.
	inFlight = 128

	// The channel keeps no more than this, so that a long or a killed run fills no disk.
	keptBytes = 256 << 20
	keptFor   = 10 * time.Minute
)

package token

import "time"

const (
	// MaxSize is the most bytes in a token. A longer one is refused unread.
	MaxSize = 12 << 10
	// latestExpiry, in the year 2200, keeps a token's remaining life within a Duration. A later one counts as this.
	latestExpiry = 7_258_118_400
	// clockSkew is how far a provider's clock may be ahead, for nbf. There is no such grace at exp.
	clockSkew = time.Minute

	// A JWKS beyond maxKeySet bytes or maxKeys usable keys is refused.
	maxKeySet = 1 << 20
	maxKeys   = 100
	// An RSA key outside these is passed over: too weak, or too costly to try for a stranger.
	minRSABits, maxRSABits = 2048, 8192

	// fetchTimeout ends a fetch, and maxRedirects one that is sent on too often.
	fetchTimeout = 5 * time.Second
	maxRedirects = 3
	// fetchGap is the least time between fetches, however many tokens name unknown keys.
	fetchGap = 3 * time.Second
	// refreshEvery is how soon a key that was withdrawn is noticed.
	refreshEvery = time.Minute
)

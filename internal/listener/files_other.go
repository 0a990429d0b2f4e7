//go:build !unix

package listener

import "math"

func openFileLimit() int { return math.MaxInt32 }

package program

import "time"

const (
	// A program that takes longer has failed. A call that hangs may be tried twice,
	// in the pipe and then alone, and both tries fit in a gateway's 10 s.
	answerPatience = 4 * time.Second
	statePatience  = 30 * time.Second // for a start, a snapshot or a restore
	// Patience is counted in ticks that the replica sees, so a pause of its own costs the program one.
	tick = 100 * time.Millisecond
	// drainPatience is how long an ended program's last words on standard error are awaited.
	drainPatience = time.Second

	// maxLine bounds a line of standard output. It leaves a state room for spaces and escapes. More is a failure.
	maxLine = 64 << 20
	// maxFencedState is the largest state that is cheap enough to ask for behind every batch of calls.
	maxFencedState = 64 << 10
	// maxShown is how much of a wrong line an error repeats.
	maxShown = 200

	// Deeper nesting is a failure. An answer can hold any data that a client may send, and a state can wrap it.
	maxAnswerDepth = 512 + len("{[{")
	maxStateDepth  = 1024
	// A number that would need more zeros, behind its digits or before them, gets an exponent.
	// Whole numbers stay plain for long, since most languages read one with an exponent as a float.
	maxTrailingZeros = 100
	maxLeadingZeros  = 5
	// maxExponent bounds a number's magnitude, as a power of ten in either direction. More is a failure.
	maxExponent = 999_999_999

	// A line of standard error is cut at maxLogLine. Lines beyond logLinesPerSecond are only counted.
	maxLogLine        = 4 << 10
	logLinesPerSecond = 200
)

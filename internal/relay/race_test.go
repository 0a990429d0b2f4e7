//go:build race

package relay

// raceDetector makes tests about ten times as slow, so the largest are cut down.
const raceDetector = true

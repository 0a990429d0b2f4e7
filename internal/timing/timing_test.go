package timing

import (
	"testing"
	"time"
)

func TestAlarmRingsOnceAtItsEarliestTime(t *testing.T) {
	var a Alarm
	if a.At() != Never || a.Rings(time.Hour) {
		t.Fatal("the zero alarm is set")
	}
	a.Set(5)
	a.Set(3)
	a.Set(4)
	if early, due, again := a.Rings(2), a.Rings(3), a.Rings(9); early || !due || again {
		t.Errorf("rang early: %v, when due: %v, again: %v", early, due, again)
	}
}

func TestDoubledStopsAtItsLimit(t *testing.T) {
	for times, want := range map[int]time.Duration{0: time.Second, 3: 8 * time.Second, 6: time.Minute, 1000: time.Minute} {
		if got := Doubled(time.Second, times, time.Minute); got != want {
			t.Errorf("doubled %d times: %v, want %v", times, got, want)
		}
	}
}

func TestPeakRisesAtOnceAndHalves(t *testing.T) {
	var p Peak
	p.Observe(0, 80)
	p.Observe(0, 10)
	for now, want := range map[time.Duration]time.Duration{0: 80, peakHalfLife: 40, 3 * peakHalfLife: 10, 1000 * time.Hour: 0} {
		if got := p.Value(now); got != want {
			t.Errorf("at %v the peak is %v, want %v", now, got, want)
		}
	}
}

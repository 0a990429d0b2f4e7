package main

import "testing"

func TestCheckLevel(t *testing.T) {
	for name, test := range map[string]struct {
		mibAt func(second int) int
		level bool
	}{
		"flat":                    {func(int) int { return 100 }, true},
		"fills, and then is flat": {func(s int) int { return min(s, 200) }, true},
		"a collector's sawtooth":  {func(s int) int { return 100 + s%10*10 }, true},
		"a spike at the end":      {func(s int) int { return 100 + s/590*900 }, true},
		"a small heap wanders":    {func(s int) int { return 20 + s/400*5 }, true},
		"a large heap wanders":    {func(s int) int { return 500 + s/400*40 }, true},
		"a steady leak":           {func(s int) int { return 100 + s/10 }, false},
		"a leak in a sawtooth":    {func(s int) int { return 100 + s%10*10 + s/5 }, false},
		"a late step":             {func(s int) int { return 100 + s/450*50 }, false},
	} {
		var samples []float64
		for second := range 600 {
			samples = append(samples, float64(test.mibAt(second)))
		}
		if err := checkLevel(samples); (err == nil) != test.level {
			t.Errorf("%s: got %v, want level %v", name, err, test.level)
		}
	}
	if checkLevel([]float64{1, 1}) == nil {
		t.Error("two samples pass for level")
	}
}

package hubwire

import (
	"encoding/json"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestPatternsAgreeWithRegularExpressions(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	draw := func(parts ...string) string {
		name := make([]string, 1+rng.IntN(3))
		for i := range name {
			name[i] = parts[rng.IntN(len(parts))]
		}
		return strings.Join(name, ".")
	}
	var set Patterns[string]
	twin := map[string]*regexp.Regexp{}
	for range 2000 {
		switch pattern := draw("a", "b", "$s", "*", ">"); {
		case CheckPattern([]byte(pattern)) != nil:
		case twin[pattern] != nil:
			set.Set([]byte(pattern), nil)
			delete(twin, pattern)
		default:
			set.Set([]byte(pattern), &pattern)
			twin[pattern] = regexp.MustCompile("^" + strings.NewReplacer(".", `\.`, "$", `\$`, "*", "[^.]*", ">", ".*").Replace(pattern) + "$")
		}
		name := draw("a", "b", "$s", "a*")
		var got, want []string
		for _, pattern := range set.AppendMatches(nil, []byte(name)) {
			got = append(got, *pattern)
		}
		for pattern, expression := range twin {
			matches := expression.MatchString(name) && (name[0] != '$' || pattern[0] == '$')
			if Matches([]byte(pattern), []byte(name)) != matches {
				t.Fatalf("%s on %s should give %v", pattern, name, matches)
			}
			if matches {
				want = append(want, pattern)
			}
		}
		if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
			t.Fatalf("%s matches %v, want %v", name, got, want)
		}
	}
	for pattern := range twin {
		set.Set([]byte(pattern), nil)
	}
	if !set.Empty() {
		t.Error("nodes are left over")
	}
}

func TestFieldsAreJSONInUTF8(t *testing.T) {
	item := Fields(nil).Text("t", "\"\\\x00é\xff").Data([]byte{0xff}, true)
	got := Fields(nil).Objects("list", []Fields{item, Fields(nil).Data([]byte(" 1.10"), false)}).AppendObject(nil)
	if want := `{"list":[{"t":"\"\\\u0000é` + "\uFFFD" + `","data64":"/w=="},{"data": 1.10}]}`; string(got) != want || !json.Valid(got) {
		t.Errorf("got %s", got)
	}
}

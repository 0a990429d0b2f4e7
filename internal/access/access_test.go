package access

import (
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/hubwire"
)

func patterns(t *testing.T, list string) Patterns {
	parsed, err := ParsePatterns(strings.Fields(list))
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

func expect(t *testing.T, what string, may func([]byte) bool, allowed, denied string) {
	t.Helper()
	for want, names := range map[bool]string{true: allowed, false: denied} {
		for name := range strings.FieldsSeq(names) {
			if may([]byte(name)) != want {
				t.Errorf("%s: %s is allowed: %t", what, name, !want)
			}
		}
	}
}

func TestU10Reading(t *testing.T) {
	for _, c := range []struct{ granted, allowed, denied string }{
		{"", "$agent.ann", "a > $group $agent.bob $agent.ann.x $agent.* $agent.> $members.a $name.a"},
		{"news.>", "news.a news.a.b news.* news.> news.*.b $members.news.a $name.news.>", "news newsroom.a > * *.a $members.news $name.> $group"},
		{"a.* b", "a.x a.* b $name.b", "a a.> a.x.y *.x b.x"},
		{">", "a > * $members.> $name.a", "$group $agent.bob $agent.> $other"},
		{"$group $agent.> $members.a", "$group $members.a", "$agent.bob a $name.a"},
	} {
		g := Grant{Agent: []byte("ann"), Subscribe: patterns(t, c.granted), Publish: patterns(t, ">")}
		expect(t, c.granted, g.MaySubscribe, c.allowed, c.denied)
	}
	expect(t, "admin", (&Grant{Agent: []byte("ann"), Admin: true}).MaySubscribe, "$group", "a $agent.bob $name.a")
}

func TestU10Writing(t *testing.T) {
	for _, c := range []struct{ granted, allowed, denied string }{
		{"", "", "a $agent.ann"},
		{"news.>", "news.a.b", "news newsroom.a $agent.news.a"},
		{"* *.*", "a a.b", "$agent.bob"},
		{"$agent.bob", "$agent.bob", "$agent.ann bob"},
		{">", "a $agent.bob", ""},
	} {
		g := Grant{Agent: []byte("ann"), Publish: patterns(t, c.granted), Subscribe: patterns(t, ">"), Admin: true}
		expect(t, c.granted, g.MayPublish, c.allowed, c.denied)
	}
}

// joined returns every name of up to depth parts.
func joined(depth int, parts ...string) (names [][]byte) {
	for _, part := range parts {
		names = append(names, []byte(part))
	}
	for i := 0; strings.Count(string(names[i]), ".") < depth-1; i++ {
		for _, part := range parts {
			names = append(names, []byte(string(names[i])+"."+part))
		}
	}
	return names
}

func TestCoversAgreesWithMatchingEveryName(t *testing.T) {
	all, names := joined(3, "a", "$b", "*", ">"), joined(4, "a", "$b", "c")
	for _, granted := range all {
		for _, wanted := range all {
			want := true
			for _, name := range names {
				want = want && (!hubwire.Matches(wanted, name) || hubwire.Matches(granted, name))
			}
			if hubwire.CheckPattern(granted) == nil && hubwire.CheckPattern(wanted) == nil && covers(granted, wanted) != want {
				t.Errorf("%s covers %s: %t", granted, wanted, !want)
			}
		}
	}
}

package main

import "strings"

// variant is one way to run groupserver. A peer's name spells it, as in groupserver-multicast-7.
type variant struct {
	replicas  int
	multicast bool
	secret    bool
	lone      bool   // one gateway in a process of its own, and none in the replicas
	program   bool   // a publish is a call to a program
	goClient  string // the scheme of the Go client's URL; empty for the benchmark's own client
}

const defaultReplicas = 3

var variantParts = map[string]func(*variant){
	"5":         func(v *variant) { v.replicas = 5 },
	"7":         func(v *variant) { v.replicas = 7 },
	"multicast": func(v *variant) { v.multicast = true },
	"secret":    func(v *variant) { v.secret = true },
	"lone":      func(v *variant) { v.lone = true },
	"program":   func(v *variant) { v.program = true },
	"client":    func(v *variant) { v.goClient = "ws" },
	"udp":       func(v *variant) { v.goClient = "udp" },
}

func parseVariant(name string) (v variant, known bool) {
	parts := strings.Split(name, "-")
	v.replicas = defaultReplicas
	for _, part := range parts[1:] {
		apply, known := variantParts[part]
		if !known {
			return variant{}, false
		}
		apply(&v)
	}
	return v, parts[0] == "groupserver"
}

func isGroupServer(name string) bool {
	_, known := parseVariant(name)
	return known
}

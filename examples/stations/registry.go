package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/groupserver/groupserver/grep"
)

// registry maps each station's name to its present address. Since all replicas see
// one order, two stations that want one name cannot both get it.
type registry map[string]string

func newRegistry() grep.Service { return registry{} }

func (r registry) Apply(req grep.Request, _ grep.Output) ([]byte, error) {
	verb, rest, _ := strings.Cut(string(req.Data), " ")
	name, addr, _ := strings.Cut(rest, " ")
	old, known := r[name]
	switch sets := verb == "register" || verb == "move"; {
	case !utf8.Valid(req.Data): // JSON would not bring it back from a snapshot.
		return nil, errors.New("the request is not UTF-8; convert it")
	case name == "" || sets != (addr != "") || !sets && verb != "lookup" && verb != "leave":
		return nil, errUsage
	case verb == "register" && known:
		return nil, fmt.Errorf("%s is taken by the station at %s; choose another name", name, old)
	case verb != "register" && !known:
		return nil, fmt.Errorf("no station is named %s; register it first", name)
	case sets:
		r[name] = addr
	case verb == "leave":
		delete(r, name)
	default:
		return []byte(old), nil
	}
	return []byte("ok"), nil
}

// Snapshot is deterministic because package json sorts a map's keys.
func (r registry) Snapshot() ([]byte, error) { return json.Marshal(r) }

func (r registry) Restore(state []byte) error { return json.Unmarshal(state, &r) }

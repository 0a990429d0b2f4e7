// Command fickle is a replicated counter that misbehaves on request.
package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"time"
)

type object = map[string]any

type state struct {
	Total  int
	Unread int // Only the trick "reveal" shows it.
}

func main() {
	var s state
	damageFile := os.Args[1]
	out := json.NewEncoder(os.Stdout)
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var req struct {
			Op    string
			State state
			Data  struct {
				Add   int
				Trick string
			}
		}
		if err := json.Unmarshal(lines.Bytes(), &req); err != nil {
			panic(err)
		}
		answer := object{}
		switch req.Op {
		case "restore":
			s = req.State
		case "snapshot":
			if os.Remove(damageFile) == nil {
				s.Unread++
			}
			answer["state"] = s
		default:
			s.Total += req.Data.Add
			if req.Data.Trick != "quiet" {
				answer["publish"] = []object{{"channel": "totals", "data": s.Total}, {"channel": "totals", "data": -s.Total}}
			}
			answer["data"] = s.play(req.Data.Trick)
		}
		if err := out.Encode(answer); err != nil {
			panic(err)
		}
	}
}

func (s state) play(trick string) int {
	switch trick {
	case "random":
		return rand.Int()
	case "crash":
		fmt.Fprintln(os.Stderr, "crashing as asked")
		os.Exit(3)
	case "hang":
		time.Sleep(time.Hour)
	case "chatter":
		fmt.Println("got here")
	case "reveal":
		return s.Unread
	}
	return s.Total
}

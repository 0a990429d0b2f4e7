// Command counter is a replicated counter. counter.py and counter.js are the same service.
package main

import (
	"encoding/json"
	"errors"
	"io"
	"log"
	"math"
	"os"
	"slices"
)

// limit keeps the total where a float is exact, and so equal in every language.
const limit = 1<<53 - 1

type object = map[string]any

type request struct {
	Op, Sender string
	Data       json.RawMessage
	State      counter
}

type counter struct {
	Total float64 `json:"total"`
}

// buggy plants a bug for the group to find: with --bug=NAME, replica NAME takes 13 for 31.
var buggy = slices.Contains(os.Args, "--bug="+os.Getenv("GROUPSERVER_REPLICA"))

func (c *counter) apply(sender string, data json.RawMessage) object {
	var fields map[string]json.RawMessage // A struct would take "ADD" too, unlike the other two programs.
	var add *float64
	if json.Unmarshal(data, &fields) != nil || json.Unmarshal(fields["add"], &add) != nil ||
		add == nil || *add != math.Trunc(*add) || math.Abs(c.Total+*add) > limit {
		return object{"error": `send {"add":N}, with a whole number that keeps the total within 53 bits`}
	}
	if buggy && *add == 13 {
		*add = 31
	}
	c.Total += *add
	event := object{"channel": "totals", "data": object{"total": c.Total, "by": sender}}
	return object{"data": c.Total, "publish": []object{event}}
}

func (c *counter) answer(req request) object {
	switch req.Op {
	case "apply":
		return c.apply(req.Sender, req.Data)
	case "snapshot":
		return object{"state": c}
	case "restore":
		*c = req.State
		return object{}
	}
	return object{"error": "unknown op"}
}

func main() {
	var c counter
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for {
		var req request
		if err := in.Decode(&req); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			log.Fatal(err)
		}
		if err := out.Encode(c.answer(req)); err != nil {
			log.Fatal(err)
		}
	}
}

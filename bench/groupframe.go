package main

import "bytes"

// groupFrame has the fields that groupConn needs, as they are spelt on the wire.
type groupFrame struct{ op, id, data64, message []byte }

// scanFrames reads one flat JSON object or an array of them. With encoding/json the client would be the bottleneck.
func scanFrames(text []byte, each func(groupFrame)) {
	var f groupFrame
	for {
		at := bytes.IndexAny(text, `"}`)
		if at < 0 {
			return
		}
		if text[at] == '}' {
			each(f)
			f, text = groupFrame{}, text[at+1:]
			continue
		}
		var key, value []byte
		key, text = cutString(text[at:])
		for text[0] == ':' || text[0] <= ' ' {
			text = text[1:]
		}
		if text[0] == '"' {
			value, text = cutString(text)
		} else {
			end := bytes.IndexAny(text, ",} \n")
			value, text = text[:end], text[end:]
		}
		switch string(key) {
		case "op":
			f.op = value
		case "id":
			f.id = value
		case "data64":
			f.data64 = value
		case "message":
			f.message = value
		}
	}
}

// cutString splits off the JSON string that b starts with, leaving its escapes as they are.
func cutString(b []byte) (text, rest []byte) {
	for end := 1; ; end++ {
		end += bytes.IndexByte(b[end:], '"')
		slashes := end - len(bytes.TrimRight(b[:end], `\`))
		if slashes%2 == 0 {
			return b[1:end], b[end+1:]
		}
	}
}

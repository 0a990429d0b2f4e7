package program

import (
	"bytes"
	"encoding/json"
	"fmt"
	"unicode/utf8"

	"github.com/groupserver/groupserver/internal/service"
)

const (
	snapshotRequest = `{"op":"snapshot"}` + "\n"
	timeFormat      = "2006-01-02T15:04:05.000Z"
)

func restoreRequest(state []byte) []byte {
	return fmt.Appendf(nil, `{"op":"restore","state":%s}`+"\n", state)
}

func appendApplyRequest(b []byte, call service.Call) []byte {
	sender, _ := json.Marshal(call.Caller) // A string always encodes.
	b = fmt.Appendf(b, `{"op":"apply","pos":%d,"time":"`, call.Pos)
	b = append(call.Time.UTC().AppendFormat(b, timeFormat), `","sender":`...)
	b = append(appendOnOneLine(b, sender), `,"data":`...)
	if len(bytes.TrimSpace(call.Data)) == 0 {
		b = append(b, "null"...)
	}
	return append(appendOnOneLine(b, call.Data), "}\n"...)
}

// appendOnOneLine appends JSON text as the client spelt it, but with nothing that ends a line.
func appendOnOneLine(b, text []byte) []byte {
	for len(text) > 0 {
		c, size := utf8.DecodeRune(text)
		switch {
		case c == '\n' || c == '\r': // JSON has these only between its tokens.
		case endsLine(c):
			b = appendCharacter(b, c)
		default:
			b = append(b, text[:size]...)
		}
		text = text[size:]
	}
	return b
}

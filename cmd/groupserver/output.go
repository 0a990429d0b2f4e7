package main

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/groupserver/groupserver/client"
)

// printLine prints JSON with the same bytes, except for line breaks between its tokens.
// For a terminal it also escapes the characters that one would act on.
func printLine(out io.Writer, text []byte) error {
	if bytes.ContainsAny(text, "\r\n") {
		var compact bytes.Buffer
		if err := json.Compact(&compact, text); err != nil {
			return err
		}
		text = compact.Bytes()
	}
	line := string(text)
	if isTerminal(out) {
		line = escape(line, '\t') // In JSON a tab can only be white space.
	}
	_, err := io.WriteString(out, line+"\n")
	return err
}

// isTerminal takes any character device for one: escaping does no harm there.
func isTerminal(out io.Writer) bool {
	file, ok := out.(interface{ Stat() (fs.FileInfo, error) })
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err != nil || info.Mode()&fs.ModeCharDevice != 0
}

func printJSON(out io.Writer, value any) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	return printLine(out, text.Bytes())
}

// payload is data as the protocol writes it, for embedding in what --json prints.
type payload struct {
	JSON   json.RawMessage `json:"data,omitzero"`
	Binary []byte          `json:"data64,omitzero"`
}

func payloadOf(d client.Data) payload {
	if d.Binary {
		return payload{Binary: d.Bytes}
	}
	return payload{JSON: d.Bytes}
}

// cell is the data as a table shows it.
func (p payload) cell() string {
	if p.Binary != nil {
		return "base64:" + base64.StdEncoding.EncodeToString(p.Binary)
	}
	var compact bytes.Buffer
	if json.Compact(&compact, p.JSON) != nil {
		return "-"
	}
	return compact.String()
}

// harmless is for a user's text within a line or a table.
func harmless(text string) string { return escape(text, ' ') }

func harmlessLines(text string) string { return escape(text, '\n') }

// escape writes as \uXXXX, which JSON reads back, whatever moves the cursor, begins a
// terminal's command or turns the direction of writing. It lets one such character pass.
func escape(text string, except rune) string {
	var safe strings.Builder
	safe.Grow(len(text))
	for _, r := range text {
		if r != except && (unicode.IsControl(r) || r > unicode.MaxLatin1 && unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// terminalWidth is that of the narrowest terminal in common use.
const terminalWidth = 80

// wrap sets a user's text behind lead, in lines that fit a terminal and are indented as far.
func wrap(lead, text string) string {
	lines, line := "", lead
	for _, word := range strings.Fields(harmless(text)) {
		if len(line) > len(lead) && utf8.RuneCountInString(line+word) > terminalWidth {
			lines, line = lines+strings.TrimSuffix(line, " ")+"\n", strings.Repeat(" ", len(lead))
		}
		line += word + " "
	}
	return lines + strings.TrimSuffix(line, " ") + "\n"
}

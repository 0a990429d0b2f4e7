package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
)

func TestStandardInputAsPeopleSaveIt(t *testing.T) {
	for input, want := range map[string]string{
		"[1]\n b\n":               `1:"[1]" 2:" b" `,
		"\uFEFF[1]\r\n\uFEFF b":   `1:"[1]" 2:" b" `,
		"\n[1]\n \t\r\n b\n\n":    `2:"[1]" 4:" b" `,
		asNotepad("[1]\n b"):      `2:"[1]" 3:" b" `,
		"\xfe\xff\x00a\x00\n":     `1:"a" `,
		"\xff\n\x00\x01\n":        `1:"\xff" 2:"\x00\x01" `,
		"[\x001\x00]\x00\n\x00":   "1: the input seems to be UTF-16 with no byte-order mark; save it as UTF-8",
		"\x00[\x001\x00]\x00\n\n": "1: the input seems to be UTF-16 with no byte-order mark; save it as UTF-8",
	} {
		got, lines := "", newLineReader(strings.NewReader(input))
		line, err := lines.next()
		for ; err == nil; line, err = lines.next() {
			got += fmt.Sprintf("%d:%q ", lines.number, line)
		}
		if !errors.Is(err, io.EOF) {
			got += fmt.Sprintf("%d: %v", lines.number, err)
		}
		if got != want {
			t.Errorf("%q gives %s, want %s", input, got, want)
		}
	}
}

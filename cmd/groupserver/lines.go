package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/internal/textfile"
)

// lineReader reads the lines of standard input, however they were saved.
type lineReader struct {
	scanner *bufio.Scanner
	number  int // of the line that next returned, or failed on
}

func newLineReader(input io.Reader) *lineReader {
	scanner := bufio.NewScanner(textfile.NewReader(input))
	scanner.Buffer(nil, client.MaxData+len("\r\n"))
	return &lineReader{scanner: scanner}
}

// next returns the next line that is not blank, or io.EOF. The line lasts until the next call.
func (r *lineReader) next() ([]byte, error) {
	for r.number++; r.scanner.Scan(); r.number++ {
		// Files that were joined with cat may have a byte-order mark on any line.
		line := bytes.TrimPrefix(r.scanner.Bytes(), []byte("\uFEFF"))
		if r.number == 1 && isBareUTF16(line) {
			return nil, errors.New("the input seems to be UTF-16 with no byte-order mark; save it as UTF-8")
		}
		if len(bytes.TrimSpace(line)) > 0 {
			return line, nil
		}
	}
	switch err := r.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("it is over the limit of %d bytes; split it", client.MaxData)
	case err != nil:
		return nil, err
	}
	return nil, io.EOF
}

// isBareUTF16 reports whether a line begins with Latin text that has a zero beside each character.
func isBareUTF16(line []byte) bool {
	const examined = 8
	line = line[:min(len(line), examined)]
	for i, c := range line {
		if i > 0 && (c == 0) == (line[i-1] == 0) || c != 0 && c < ' ' && c != '\t' && c != '\r' {
			return false
		}
	}
	return len(line) >= 2
}

// Package textfile reads text as people save it: in UTF-8, with or without a
// byte-order mark, or in UTF-16 with one.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// NewReader drops a byte-order mark, and turns UTF-16 that has one into UTF-8. All else passes
// unchanged. It waits for the first byte, and unless that may begin a mark, for no more.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	if first, err := buffered.Peek(1); err != nil || first[0] != 0xef && first[0] < 0xfe {
		return buffered
	}
	return transform.NewReader(buffered, unicode.BOMOverride(transform.Nop))
}

// Read returns a file's text in UTF-8, with every line end as "\n". Its errors never quote the text.
func Read(path string, limit int) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return "", fmt.Errorf("%s is a directory; name a file", path)
	}
	text, err := io.ReadAll(io.LimitReader(NewReader(file), int64(limit)+1))
	if err != nil {
		return "", err
	}
	if len(text) > limit {
		return "", fmt.Errorf("%s is over %d bytes; is it the right file?", path, limit)
	}
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	number := 0
	for line := range bytes.Lines(text) {
		if number++; !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return "", fmt.Errorf("line %d of %s is not text in UTF-8; save the file as UTF-8", number, path)
		}
	}
	return string(text), nil
}

// ReadPrivate is Read for a secret, a token or a key. People give these where the name of
// their file belongs, so its errors do not repeat a path that may be one.
func ReadPrivate(path string, limit int) (string, error) {
	if _, err := os.Lstat(path); err != nil && !errors.Is(err, os.ErrPermission) && mayBeContent(path) {
		return "", errors.New("there is no file of that name, which is not shown as it may be the content itself; save that in a file, and name the file")
	}
	return Read(path, limit)
}

func mayBeContent(path string) bool {
	const shortestSecret = 32
	// No secret in base64 has a dot, no token a slash, and no key a single line.
	if len(path) < shortestSecret || filepath.Ext(path) != "" && filepath.Dir(path) != "." && !strings.Contains(path, "\n") {
		return false
	}
	dir := filepath.Dir(path)
	_, err := os.Stat(dir)
	return err != nil || dir == "." || dir == string(filepath.Separator)
}

// Rereadable is false for a pipe, such as a shell's <(…), which would block or be empty the second time.
func Rereadable(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

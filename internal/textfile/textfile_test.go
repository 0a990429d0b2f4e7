package textfile

import (
	"bufio"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func read(t *testing.T, content string) (string, error) {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path, 16)
}

func TestEveryWayOfSavingReadsAlike(t *testing.T) {
	for name, content := range map[string]string{
		"plain":     "é\nb",
		"CRLF":      "é\r\nb",
		"CR":        "é\rb",
		"mark":      "\xef\xbb\xbfé\r\nb",
		"UTF-16 LE": "\xff\xfe\xe9\x00\r\x00\n\x00b\x00",
		"UTF-16 BE": "\xfe\xff\x00\xe9\x00\n\x00b",
	} {
		if text, err := read(t, content); text != "é\nb" || err != nil {
			t.Errorf("%s: %q, %v", name, text, err)
		}
	}
}

func TestWhatIsNotTextIsRefusedWithItsCause(t *testing.T) {
	for content, cause := range map[string]string{
		"a\ncaf\xe9":            "line 2",
		"a\x00b\x00":            "save the file as UTF-8",
		strings.Repeat("a", 17): "over 16 bytes",
	} {
		if _, err := read(t, content); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: %v", content, err)
		}
	}
	if _, err := Read(t.TempDir(), 16); err == nil || !strings.Contains(err.Error(), "name a file") {
		t.Errorf("a directory: %v", err)
	}
}

func TestShortFirstLineOfAPipeIsNotHeldBack(t *testing.T) {
	r, w := io.Pipe()
	defer w.Close()
	go func() { _, _ = io.WriteString(w, "1\n") }()
	if line, err := bufio.NewReader(NewReader(r)).ReadString('\n'); line != "1\n" {
		t.Errorf("%q, %v", line, err)
	}
}

func TestAMistypedPathIsShownAndASecretIsNot(t *testing.T) {
	for path, shown := range map[string]bool{"missing/live/exmple.com/fullchain.pem": true, "c2VjcmV0c2VjcmV0/c2VjcmV0c2VjcmV0c2Vj": false} {
		if _, err := ReadPrivate(path, 100); err == nil || strings.Contains(err.Error(), path) != shown {
			t.Errorf("%s: %v", path, err)
		}
	}
}

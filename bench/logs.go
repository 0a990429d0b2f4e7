package main

import (
	"bytes"
	"log"
	"os"
	"path/filepath"
	"strings"
)

const (
	logSuffix     = ".log"
	shownLogLines = 20
)

// showLogs prints the end of each server's log.
func (c *cluster) showLogs() {
	entries, err := os.ReadDir(c.logDir)
	if err != nil {
		log.Print(err)
	}
	for _, entry := range entries {
		if !strings.HasSuffix(entry.Name(), logSuffix) {
			continue
		}
		path := filepath.Join(c.logDir, entry.Name())
		text, err := os.ReadFile(path)
		if err != nil {
			log.Print(err)
			continue
		}
		lines := bytes.SplitAfter(bytes.TrimSpace(text), []byte("\n"))
		log.Printf("--- %s\n%s", path, bytes.Join(lines[max(0, len(lines)-shownLogLines):], nil))
	}
}

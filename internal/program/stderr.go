package program

import (
	"bufio"
	"io"
	"log/slog"
	"time"
)

// logLines copies a program's standard error to the log until it ends. It logs
// warnings, because that is the least that every command shows by default.
func logLines(stderr io.Reader, logger *slog.Logger, now func() time.Time) {
	var second time.Time // when the count began
	count := 0
	reportDropped := func() {
		if count > logLinesPerSecond {
			logger.Warn("a service writes too much to standard error", "dropped_lines", count-logLinesPerSecond)
		}
	}
	defer reportDropped()
	reader := bufio.NewReaderSize(stderr, maxLogLine)
	for cut := false; ; {
		line, more, err := reader.ReadLine()
		if err != nil {
			return
		}
		rest := cut
		if cut = more; rest {
			continue
		}
		if t := now(); t.Sub(second) >= time.Second {
			reportDropped()
			second, count = t, 0
		}
		if count++; count > logLinesPerSecond {
			continue
		}
		text := string(line)
		if cut {
			text += "..."
		}
		logger.Warn("standard error", "line", text)
	}
}

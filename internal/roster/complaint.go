package roster

import (
	"log/slog"
	"time"
)

// complaint logs a condition that lasts: not while it may still pass by itself, and then seldom.
type complaint struct {
	logger *slog.Logger
	timing timing
	text   string
	due    time.Time
}

// note takes the present condition, which is empty when all is well.
func (c *complaint) note(text string) {
	now := time.Now()
	if text != c.text {
		c.text, c.due = text, now.Add(c.timing.grace)
	}
	if text != "" && !now.Before(c.due) {
		c.logger.Warn(text)
		c.due = now.Add(c.timing.reminder)
	}
}

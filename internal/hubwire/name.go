package hubwire

import (
	"bytes"
	"errors"
	"fmt"
	"unicode"
	"unicode/utf8"
)

// CheckChannel says, in words for a client, why name is not a channel's name. It
// accepts the system's names, which clients may read but not write: see IsSystem.
func CheckChannel(name []byte) error {
	if err := checkName("channel", name, MaxName); err != nil {
		return err
	}
	for rest, more := name, true; more; {
		var part []byte
		part, rest, more = bytes.Cut(rest, []byte{'.'})
		if len(part) == 1 && (part[0] == '*' || part[0] == '>') {
			return errors.New("channel must not have * or > as a part, since those are for patterns; name one channel")
		}
	}
	return nil
}

// CheckAgent says, in words for a client, why name is not an agent's name.
func CheckAgent(name []byte) error {
	if IsSystem(name) {
		return errors.New("agent must not start with $, which marks the system's names")
	}
	return checkName("agent", name, MaxAgent)
}

// IsSystem reports whether a name is the system's. Publish, ChannelCreate and
// ChannelDelete on such a channel are refused with Forbidden.
func IsSystem(name []byte) bool { return len(name) > 0 && name[0] == '$' }

// The system's channels, or what their names start with.
const (
	GroupChannel  = "$group"
	MailboxPrefix = "$agent."
)

func checkName(field string, name []byte, limit int) error {
	if len(name) == 0 {
		return fmt.Errorf("%s must not be empty", field)
	}
	if len(name) > limit {
		return fmt.Errorf("%s has %d bytes; shorten it to %d or fewer", field, len(name), limit)
	}
	for len(name) > 0 {
		if name[0] > ' ' && name[0] < unicode.MaxASCII {
			name = name[1:]
			continue
		}
		r, size := utf8.DecodeRune(name)
		if r == utf8.RuneError && size == 1 {
			return fmt.Errorf("%s must be valid UTF-8", field)
		}
		if unicode.IsSpace(r) || unicode.IsControl(r) {
			return fmt.Errorf("%s must not contain spaces or control characters; remove %U", field, r)
		}
		name = name[size:]
	}
	return nil
}

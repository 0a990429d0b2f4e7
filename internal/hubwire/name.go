package hubwire

import (
	"bytes"
	"errors"
	"fmt"
	"unicode"
	"unicode/utf8"
)

// The system's channels, or what their names start with.
const (
	GroupChannel  = "$group"
	MailboxPrefix = "$agent."
	MembersPrefix = "$members."
	NamePrefix    = "$name."
)

// IsSystem reports whether a name is the system's.
func IsSystem(name []byte) bool { return len(name) > 0 && name[0] == '$' }

// ErrSystem refuses a change to one of the system's channels.
var ErrSystem = errors.New("channels that start with $ are the system's; choose another name")

// CheckWritable says why nobody may publish to a channel.
func CheckWritable(name []byte) error {
	if agent, found := bytes.CutPrefix(name, []byte(MailboxPrefix)); found {
		return CheckAgent(agent)
	}
	if IsSystem(name) {
		return ErrSystem
	}
	return nil
}

// CheckChannel says, in words for a client, why name is not a channel's name. It accepts the system's.
func CheckChannel(name []byte) error {
	if IsPattern(name) {
		return errors.New("channel must not have * or > as a part, since those are for patterns; name one channel")
	}
	return checkSpelling("channel", name, ChannelLimit(name))
}

// CheckPattern is CheckChannel for what may be a pattern too.
func CheckPattern(name []byte) error {
	if bytes.HasPrefix(name, []byte(">.")) || bytes.Contains(name, []byte(".>.")) {
		return errors.New("> stands for the rest of a name, so it must be the last part of a pattern; use * for one part")
	}
	return checkSpelling("channel", name, ChannelLimit(name))
}

// ChannelLimit is the most bytes in a channel's name that starts as this one does.
func ChannelLimit(name []byte) int {
	if IsSystem(name) {
		return MaxSystemName
	}
	return MaxName
}

// CheckAgent says, in words for a client, why name is not an agent's name.
func CheckAgent(name []byte) error { return checkOwn("agent", name, MaxAgent) }

// CheckName says why the value of a field is not the name of a binding or a task.
func CheckName(field string, name []byte) error { return checkOwn(field, name, MaxName) }

func checkOwn(field string, name []byte, limit int) error {
	switch {
	case IsSystem(name):
		return fmt.Errorf("%s must not start with $, which marks the system's names", field)
	case IsPattern(name):
		return fmt.Errorf("%s must not have * or > as a part, since those are for patterns", field)
	}
	return checkSpelling(field, name, limit)
}

func checkSpelling(field string, name []byte, limit int) error {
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

package program

import (
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"unicode"

	"github.com/groupserver/groupserver/internal/service"
)

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)

// Check says why a replica cannot run these programs: for a bad or repeated name, or a missing executable.
func Check(programs []Config) error {
	if len(programs) > service.MaxGuests {
		return fmt.Errorf("%d services are given, and a group runs at most %d; merge some", len(programs), service.MaxGuests)
	}
	named := map[string]bool{}
	for _, p := range programs {
		if err := checkOne(p.Name, p.Command); err != nil {
			return err
		}
		if named[p.Name] {
			return fmt.Errorf("two services are named %s; give each a name of its own", p.Name)
		}
		named[p.Name] = true
	}
	return nil
}

func checkOne(name string, command []string) error {
	if len(name) > service.MaxGuestName || !validName.MatchString(name) {
		return fmt.Errorf("bad service name %.80q: use 1 to %d ASCII letters, digits, '.', '_' and '-', beginning with a letter or digit",
			name, service.MaxGuestName)
	}
	if len(command) == 0 {
		return fmt.Errorf("service %s has no command; name the program to run", name)
	}
	if _, err := exec.LookPath(command[0]); err != nil {
		return fmt.Errorf("service %s cannot run %q: %w; give the path of an executable, as in ./counter, or begin with an interpreter, as in python3 counter.py",
			name, command[0], errors.Unwrap(err))
	}
	return nil
}

// Split cuts a command into words at white space, and expands nothing. Single and double quotes
// group. A backslash escapes only a quote or a space, so that Windows paths need no doubling.
func Split(command string) (words []string, err error) {
	var word strings.Builder
	var quote byte // the one that is open
	inWord := false
	for i := 0; i < len(command); i++ {
		c := command[i]
		switch {
		case c == '\\' && i+1 < len(command) && escapable(quote, command[i+1]):
			i++
			word.WriteByte(command[i])
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case quote == 0 && c <= unicode.MaxASCII && unicode.IsSpace(rune(c)):
			if inWord {
				words, inWord = append(words, word.String()), false
				word.Reset()
			}
			continue
		default:
			word.WriteByte(c)
		}
		inWord = true
	}
	if quote != 0 {
		return nil, fmt.Errorf("the quote %c is not closed; close it, or write \\%[1]c", quote)
	}
	if inWord {
		words = append(words, word.String())
	}
	return words, nil
}

func escapable(openQuote, c byte) bool {
	return openQuote == 0 && (c == '"' || c == '\'' || c == ' ') || openQuote == '"' && c == '"'
}

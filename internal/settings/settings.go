// Package settings fills in the flags that the command line left out: first
// from GROUPSERVER_<FLAG> variables, then from the TOML file that --config names.
package settings

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"
	"github.com/spf13/pflag"

	"github.com/groupserver/groupserver/internal/textfile"
)

const (
	// Prefix begins the name of every variable that is read.
	Prefix = "GROUPSERVER_"
	// ConfigFlag is the flag that names the file.
	ConfigFlag = "config"

	maxFile = 1 << 20 // A longer file is refused.

	rivalAnnotation = "rival"
)

// Either makes two flags one setting: once one is set, no source of lower rank sets the other.
func Either(flags *pflag.FlagSet, a, b string) {
	flags.Lookup(a).Annotations = map[string][]string{rivalAnnotation: {b}}
	flags.Lookup(b).Annotations = map[string][]string{rivalAnnotation: {a}}
}

// Apply sets the unset flags. The file may hold any key in known, so that one
// file can serve several commands; keys that flags lacks are passed over.
func Apply(flags *pflag.FlagSet, known []string) error {
	// Variables are looked up by flag and never listed, since others share the
	// prefix: Kubernetes sets GROUPSERVER_PORT for a service of that name.
	for _, name := range append([]string{ConfigFlag}, known...) {
		variable := Prefix + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		// A file of variables that was saved with CRLF leaves a CR on each.
		if value := strings.TrimRight(os.Getenv(variable), "\r\n"); value != "" && isUnset(flags, name) {
			if err := setFromVariable(flags, name, value); err != nil {
				return fmt.Errorf("%s: %w", variable, err)
			}
		}
	}
	path, err := flags.GetString(ConfigFlag)
	if err != nil || path == "" {
		return err
	}
	if err := applyFile(flags, known, path); err != nil {
		return fmt.Errorf("--config %s: %w", path, err)
	}
	return nil
}

// setFromVariable gives a repeatable flag each line as a value, since a command may hold any other separator.
func setFromVariable(flags *pflag.FlagSet, name, value string) error {
	if _, repeats := flags.Lookup(name).Value.(pflag.SliceValue); !repeats {
		return flags.Set(name, value)
	}
	for line := range strings.Lines(value) {
		if line = strings.TrimSpace(line); line != "" {
			if err := flags.Set(name, line); err != nil {
				return err
			}
		}
	}
	return nil
}

func isUnset(flags *pflag.FlagSet, name string) bool {
	f := flags.Lookup(name)
	return f != nil && !f.Changed && !slices.ContainsFunc(f.Annotations[rivalAnnotation], flags.Changed)
}

func applyFile(flags *pflag.FlagSet, known []string, path string) error {
	values, err := readFile(path)
	if err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(known, key) {
			_, isTable := values[key].(map[string]any)
			if nearest, ok := Nearest(key, known); ok && !isTable {
				return fmt.Errorf("unknown key %q; did you mean %q?", key, nearest)
			}
			return fmt.Errorf("unknown key %q; the keys are the flags' names, at the top of the file: %s", key, strings.Join(known, ", "))
		}
		if isUnset(flags, key) {
			if err := set(flags, key, values[key]); err != nil {
				return fmt.Errorf("key %q: %w", key, err)
			}
		}
	}
	return nil
}

func readFile(path string) (map[string]any, error) {
	text, err := textfile.Read(path, maxFile)
	if err != nil {
		return nil, err
	}
	var values map[string]any
	err = toml.Unmarshal([]byte(text), &values)
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := syntax.Position()
		return nil, fmt.Errorf("line %d: %w; %s", line, err, remedy(text, line))
	}
	return values, err
}

const backslashRemedy = `put a path with backslashes in single quotes, as in 'C:\data'`

// remedy guesses what is wrong with a line, which it does not quote since that may hold a token.
func remedy(text string, number int) string {
	lines := strings.Split(text, "\n")
	switch line := lines[min(max(number, 1), len(lines))-1]; {
	case strings.ContainsAny(line, "“”‘’„"):
		return `write straight quotes ("), not curly ones`
	case strings.Contains(line, "\u00a0"):
		return "replace its no-break space with a plain one"
	case strings.Contains(line, `\`):
		return backslashRemedy
	}
	return `write each setting once, as key = "value"`
}

func set(flags *pflag.FlagSet, name string, value any) error {
	values, isList := value.([]any)
	if !isList {
		values = []any{value}
	} else if _, repeats := flags.Lookup(name).Value.(pflag.SliceValue); !repeats {
		return errors.New("it takes one value, not a list")
	}
	for _, value := range values {
		switch value := value.(type) {
		case int64, bool:
		case string:
			// TOML reads "C:\temp\new" without complaint, as a tab and a line break.
			if strings.ContainsFunc(strings.TrimRight(value, "\n"), unicode.IsControl) {
				return errors.New("it holds a control character; " + backslashRemedy)
			}
		default:
			return errors.New("write a string, a whole number, true or false")
		}
		if err := flags.Set(name, fmt.Sprint(value)); err != nil {
			return err
		}
	}
	return nil
}

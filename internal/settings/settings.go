// Package settings fills in the flags that the command line left out: first
// from GROUPSERVER_<FLAG> variables, then from the TOML file that --config names.
package settings

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/spf13/pflag"
)

const (
	// Prefix begins the name of every variable that is read.
	Prefix = "GROUPSERVER_"
	// ConfigFlag is the flag that names the file.
	ConfigFlag = "config"

	maxFile = 1 << 20 // A longer file is refused.
)

// Apply sets the unset flags. The file may hold any key in known, so that one
// file can serve several commands; keys that flags lacks are passed over.
func Apply(flags *pflag.FlagSet, known []string) error {
	// Variables are looked up by flag and never listed, since others share the
	// prefix: Kubernetes sets GROUPSERVER_PORT for a service of that name.
	for _, name := range append([]string{ConfigFlag}, known...) {
		variable := Prefix + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		if value := os.Getenv(variable); value != "" && isUnset(flags, name) {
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
	return flags.Lookup(name) != nil && !flags.Changed(name)
}

func applyFile(flags *pflag.FlagSet, known []string, path string) error {
	values, err := readFile(path)
	if err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(known, key) {
			if nearest, ok := Nearest(key, known); ok {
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
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxFile+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxFile {
		return nil, fmt.Errorf("the file is over %d bytes; is it the right one?", maxFile)
	}
	var values map[string]any
	err = toml.Unmarshal(bytes.TrimPrefix(text, []byte("\uFEFF")), &values)
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := syntax.Position()
		return nil, fmt.Errorf(`line %d: %w; write each setting as key = "value"`, line, err)
	}
	return values, err
}

func set(flags *pflag.FlagSet, name string, value any) error {
	values, isList := value.([]any)
	if !isList {
		values = []any{value}
	} else if _, repeats := flags.Lookup(name).Value.(pflag.SliceValue); !repeats {
		return errors.New("it takes one value, not a list")
	}
	for _, value := range values {
		switch value.(type) {
		case string, int64, bool:
		default:
			return errors.New("write a string, a whole number, true or false")
		}
		if err := flags.Set(name, fmt.Sprint(value)); err != nil {
			return err
		}
	}
	return nil
}

package settings

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

var known = []string{"allow-origin", "data", "join", "name", "peers", "replicas", "url"}

// load returns the flags that end up set, as text.
func load(t *testing.T, file string, args ...string) (string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "groupserver.toml")
	if err := os.WriteFile(path, []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("GROUPSERVER_CONFIG", path)
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.String(ConfigFlag, "", "")
	flags.String("name", "", "")
	flags.String("data", "", "")
	flags.Bool("join", false, "")
	flags.Int("replicas", 3, "")
	flags.StringSlice("peers", nil, "")
	flags.StringSlice("allow-origin", nil, "")
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	err := Apply(flags, known)
	var set []string
	flags.Visit(func(f *pflag.Flag) {
		if f.Name != ConfigFlag {
			set = append(set, fmt.Sprint(f.Name, ":", f.Value))
		}
	})
	return strings.Join(set, " "), err
}

func TestFlagBeatsVariableBeatsFile(t *testing.T) {
	t.Setenv("GROUPSERVER_NAME", "variable")
	t.Setenv("GROUPSERVER_ALLOW_ORIGIN", "x,y")
	got, err := load(t, "name = 'file'\nallow-origin = ['file']\ndata = 'file'\nurl = 'for another command'", "--name", "flag")
	if want := "allow-origin:[x,y] data:file name:flag"; err != nil || got != want {
		t.Errorf("got %s, error %v; want %s", got, err, want)
	}
}

func TestU6ByteOrderMarkAndCRLF(t *testing.T) {
	const text = "join = true\r\nreplicas = 5\r\npeers = [\r\n'a=h:1',\r\n'b=h:2']\r\n"
	t.Setenv("GROUPSERVER_NAME", "a\r")
	for _, file := range []string{"\uFEFF" + text, "\xfe\xff\x00" + strings.Join(strings.Split(text, ""), "\x00"), strings.ReplaceAll(text, "\n", "")} {
		got, err := load(t, file)
		if want := "join:true name:a peers:[a=h:1,b=h:2] replicas:5"; err != nil || got != want {
			t.Errorf("got %q, error %v; want %s", got, err, want)
		}
	}
}

func TestU11ForeignVariablesAreLeftAlone(t *testing.T) {
	t.Setenv("GROUPSERVER_PORT", "tcp://127.0.0.1:7400")
	t.Setenv("GROUPSERVER_SERVICE_PORT", "7400")
	if got, err := load(t, ""); err != nil || got != "" {
		t.Errorf("got %s, error %v", got, err)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for file, want := range map[string]string{
		"peer = 'a=h:1'":      `did you mean "peers"?`,
		"allow_origin = 'x'":  `did you mean "allow-origin"?`,
		"data-dir = 'x'":      `did you mean "data"?`,
		"[serve]\nname = 'a'": "at the top of the file",
		"name = ['a', 'b']":   "one value",
		"name = {first='a'}":  "write a string",
		"replicas = 'many'":   `key "replicas"`,
		"join = true\nname":   "line 2",
		"name = “a”":          "straight quotes",
		"name\u00a0= 'a'":     "no-break space",
		"name = 'caf\xe9'":    "save the file as UTF-8",
		`data = "C:\groups"`:  "single quotes",
		`data = "C:\temp"`:    "single quotes",
	} {
		if _, err := load(t, file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %s", file, err, want)
		}
	}
	t.Setenv("GROUPSERVER_JOIN", "perhaps")
	if _, err := load(t, ""); err == nil || !strings.Contains(err.Error(), "GROUPSERVER_JOIN") {
		t.Errorf("a bad variable gave %v", err)
	}
}

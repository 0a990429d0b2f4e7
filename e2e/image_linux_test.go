package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/groupserver/groupserver/internal/testenv"
)

// image is what the Dockerfile says.
type image struct {
	workdir, build   string            // Of the first stage, and its last command.
	copies           map[string]string // From that stage, by destination.
	owners           map[string]uint32 // Of those that are not root's.
	user             uint32
	entrypoint, args []string
	// files is the first stage's work directory, once it has been built. Otherwise the tests' own binary stands in.
	files string
}

func readDockerfile(t *testing.T) *image {
	i := &image{copies: map[string]string{}, owners: map[string]uint32{}}
	for line := range strings.Lines(string(readFile(t, moduleRoot, "Dockerfile"))) {
		switch verb, rest, _ := strings.Cut(strings.TrimSpace(line), " "); verb {
		case "WORKDIR":
			i.workdir = rest
		case "RUN":
			i.build = rest
		case "COPY":
			if m := regexp.MustCompile(`^--from=build (?:--chown=(\d+):\d+ )?(\S+) (\S+)$`).FindStringSubmatch(rest); m != nil {
				i.copies[m[3]], i.owners[m[3]] = m[2], parseID(t, "0"+m[1])
			}
		case "USER":
			i.user = parseID(t, rest)
		case "ENTRYPOINT":
			must(t, json.Unmarshal([]byte(rest), &i.entrypoint))
		case "CMD":
			must(t, json.Unmarshal([]byte(rest), &i.args))
		}
	}
	if i.user == 0 {
		t.Fatal("the image runs as root")
	}
	return i
}

func parseID(t *testing.T, text string) (id uint32) {
	_, err := fmt.Sscanf(text, "%d", &id)
	must(t, err)
	return id
}

// jail is a root directory that holds only what a test puts there, and the user who runs in it.
type jail struct {
	t    *testing.T
	root string
	user uint32
}

func newJail(t *testing.T, user uint32) jail {
	j := jail{t, t.TempDir(), user}
	must(t, os.Chmod(j.root, 0o755))
	if os.Chown(t.TempDir(), int(user), int(user)) != nil {
		j.user = 0 // A user namespace has no other.
	}
	return j
}

func (j jail) write(path string, content []byte) {
	must(j.t, os.MkdirAll(filepath.Dir(j.root+path), 0o755))
	must(j.t, os.WriteFile(j.root+path, content, 0o755))
}

func (j jail) mkdir(path string, owner uint32) {
	must(j.t, os.MkdirAll(j.root+path, 0o755))
	if j.user != 0 {
		must(j.t, os.Chown(j.root+path, int(owner), int(owner)))
	}
}

// addTestBinary brings its libraries along.
func (j jail) addTestBinary(path string) {
	j.copy(binary(j.t), path)
	libraries, _ := exec.Command("ldd", binary(j.t)).Output() // It fails for a static one.
	for _, library := range regexp.MustCompile(`/\S+`).FindAllString(string(libraries), -1) {
		j.copy(library, library)
	}
}

// copy leaves the writing to another process: a child of this one could inherit the file, and keep it from running.
func (j jail) copy(from, path string) {
	must(j.t, os.MkdirAll(filepath.Dir(j.root+path), 0o755))
	if output, err := exec.Command("cp", "-L", from, j.root+path).CombinedOutput(); err != nil {
		j.t.Fatalf("cp: %v: %s", err, output)
	}
}

func (j jail) command(env []string, words ...string) *exec.Cmd {
	cmd := &exec.Cmd{Path: words[0], Args: words, Dir: "/", Env: append([]string{"HOME=/"}, env...), SysProcAttr: processAttributes()}
	if cmd.SysProcAttr.Chroot = j.root; j.user != 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: j.user, Gid: j.user}
	}
	return cmd
}

// unpack makes a container's root. hosts is its only source of names.
func (i *image) unpack(t *testing.T, hosts string) jail {
	j := newJail(t, i.user)
	j.write("/etc/hosts", []byte(hosts))
	j.write("/etc/nsswitch.conf", []byte("hosts: files\n"))
	for to, from := range i.copies {
		switch built, ours := strings.CutPrefix(from, i.workdir+"/"); {
		case !ours: // It comes with the first stage's own image.
		case strings.Contains(i.build, "mkdir "+built):
			j.mkdir(to, i.owners[to])
		case !strings.Contains(i.build, "-o "+built+" "):
			t.Fatalf("the image copies %s, which its build does not make", from)
		case i.files == "":
			j.addTestBinary(to)
		default:
			j.copy(filepath.Join(i.files, built), to)
		}
	}
	return j
}

func (i *image) command(j jail, env, args []string) *exec.Cmd {
	return j.command(env, slices.Concat(i.entrypoint, args)...)
}

// readYAML gives a file's documents to a slice. Fields match whatever their case.
func readYAML(t *testing.T, path string, documents any) {
	const convert = "import json, sys, yaml; json.dump(list(yaml.safe_load_all(open(sys.argv[1]))), sys.stdout)"
	if !filepath.IsAbs(path) {
		path = filepath.Join(moduleRoot, path)
	}
	text, err := exec.Command("/usr/bin/python3", "-c", convert, path).CombinedOutput()
	if err != nil && exec.Command("/usr/bin/python3", "-c", "import yaml").Run() != nil {
		testenv.Missing(t, "no YAML for Python (Debian: python3-yaml)")
	} else if err != nil {
		t.Fatalf("%s: %s", path, text)
	}
	must(t, json.Unmarshal(text, documents))
}

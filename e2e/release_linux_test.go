package e2e

import (
	"debug/buildinfo"
	"debug/elf"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
)

const (
	modulePath     = "github.com/groupserver/groupserver"
	releaseVersion = "0.1.0"
)

var release = flag.Bool("release", false, "build the packages, use them outside the checkout, and follow the deployment guide")

func needRelease(t *testing.T) {
	t.Helper()
	if !*release {
		t.Skip("this runs with -release")
	}
	needTool(t, "git", "git")
	needTool(t, "dpkg-deb", "dpkg")
}

// succeedIn runs a command for as long as it takes, since it may have to compile, and returns its output.
func succeedIn(t *testing.T, dir string, env []string, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env = dir, slices.Concat(command(program).Env, env)
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, output)
	}
	return string(output)
}

// freshClone returns a repository outside the checkout, with the files as they now are, tagged as a release.
func freshClone(t *testing.T) string {
	clone := t.TempDir()
	succeedIn(t, moduleRoot, []string{"CLONE=" + clone, "GIT_CONFIG_GLOBAL=" + os.DevNull}, "bash", "-eo", "pipefail", "-c", `
git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T - | tar -x -C "$CLONE"
cd "$CLONE"
git init -q -b main
git add -A
git -c user.name=test -c user.email=test@example.invalid commit -qm release
git tag v`+releaseVersion)
	return clone
}

// runOutside has a binary run dev, pub and sub in an empty directory, and returns the group's URL.
func runOutside(t *testing.T, program string) (url string) {
	dir, listen := t.TempDir(), localhost.freeAddr(t)
	if version := succeedIn(t, dir, nil, program, "--version"); !strings.Contains(version, " v"+releaseVersion+" ") {
		t.Errorf("--version prints %s", version)
	}
	cmd := command(program, "dev", "--listen", listen)
	cmd.Dir = dir
	dev := localhost.start(t, "dev", cmd)
	awaitBanner(dev)
	t.Cleanup(dev.terminate)
	url = "ws://" + listen
	succeedIn(t, dir, nil, program, "pub", "news", "hello", "--url", url)
	if event := succeedIn(t, dir, nil, program, "sub", "news", "--after", "0", "--count", "1", "--url", url); !strings.Contains(event, `"data":"hello"`) {
		t.Errorf("sub printed %s", event)
	}
	return url
}

func TestReleaseDebianPackageAndAnNpmProject(t *testing.T) {
	needRelease(t)
	needTool(t, "npm", "npm")
	clone, root, project := freshClone(t), t.TempDir(), t.TempDir()
	succeedIn(t, clone, nil, "packaging/build.sh", releaseVersion, "linux/"+runtime.GOARCH)
	dist := filepath.Join(clone, "dist")
	if checked := succeedIn(t, dist, nil, "sha256sum", "-c", "SHA256SUMS"); strings.Count(checked, ": OK") != 3 {
		t.Errorf("the checksums cover:\n%s", checked)
	}
	succeedIn(t, dist, nil, "dpkg-deb", "--extract", "groupserver_"+releaseVersion+"_"+runtime.GOARCH+".deb", root)
	program := filepath.Join(root, "usr/bin/groupserver")
	file, err := elf.Open(program)
	must(t, err)
	defer file.Close()
	if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the binary is not static")
	}
	expectDocuments(t, filepath.Join(root, "usr/share/doc/groupserver"), program)
	// The first function stands in for the one of Debian's bash-completion that splits the line.
	completed := succeedIn(t, root, []string{"PATH=" + filepath.Dir(program) + ":" + os.Getenv("PATH")}, "bash", "-c", `
_get_comp_words_by_ref() { words=(groupserver doc) cword=1 cur=doc prev=groupserver; }
. usr/share/bash-completion/completions/groupserver
__start_groupserver 2>/dev/null
echo "${COMPREPLY[@]}"`)
	if completed != "doctor\n" {
		t.Errorf("bash completes doc to %q", completed)
	}
	url := runOutside(t, program)

	tools, err := filepath.Abs(filepath.Join(moduleRoot, "node_modules"))
	must(t, err)
	must(t, os.Symlink(tools, filepath.Join(clone, "node_modules")))
	succeedIn(t, clone, nil, "npm", "pack", "--workspace", "groupserver", "--pack-destination", root)
	succeedIn(t, root, nil, "npm", "pack", filepath.Join(tools, "ws"), "--ignore-scripts")
	tarballs, err := filepath.Glob(filepath.Join(root, "*.tgz"))
	must(t, err)
	succeedIn(t, project, nil, "npm", "init", "-y")
	succeedIn(t, project, nil, "npm", append([]string{"install", "--offline", "--no-audit"}, tarballs...)...)
	must(t, os.WriteFile(filepath.Join(project, "main.mjs"), readFile(t, "testdata/outside/main.mjs"), 0o600))
	if got := succeedIn(t, project, nil, "node", "main.mjs", url); got != "1 hello\n2 from npm\n" {
		t.Errorf("the npm project printed %q", got)
	}
}

// expectDocuments wants the alert rules where their link leads, and the licence of all that is in the program.
func expectDocuments(t *testing.T, dir, program string) {
	link := regexp.MustCompile(`\]\((\S*alerts.yml)\)`).FindSubmatch(readFile(t, dir, "monitoring.md"))[1]
	if !slices.Equal(readFile(t, dir, string(link)), readFile(t, alertRules)) {
		t.Errorf("%s is not the alert rules", link)
	}
	info, err := buildinfo.ReadFile(program)
	must(t, err)
	wanted := []string{"==== Go ", "The Go Authors", "Mozilla Public License", "/NOTICE ===="}
	for _, module := range info.Deps {
		wanted = append(wanted, "==== "+module.Path+"@"+module.Version+"/")
	}
	notices := string(readFile(t, dir, "third-party-notices.txt"))
	for _, text := range wanted {
		if !strings.Contains(notices, text) {
			t.Errorf("the notices lack %q", text)
		}
	}
}

func TestReleaseGoInstallAndAGoModule(t *testing.T) {
	needRelease(t)
	clone, bin, project := freshClone(t), t.TempDir(), t.TempDir()
	// This module comes from the clone, and all others from this machine's cache. Nothing comes from the network.
	cache := strings.TrimSpace(succeedIn(t, moduleRoot, nil, "go", "env", "GOMODCACHE"))
	gitConfig := filepath.Join(t.TempDir(), "gitconfig")
	must(t, os.WriteFile(gitConfig, []byte(`[url "file://`+clone+`"]
insteadOf = https://`+modulePath+`
[protocol]
allow = never
[protocol "file"]
allow = always
`), 0o600))
	env := []string{
		"GIT_CONFIG_GLOBAL=" + gitConfig, "GOPRIVATE=" + modulePath, "GOPROXY=file://" + cache + "/cache/download", "GOSUMDB=off",
		"GOMODCACHE=" + t.TempDir(), "GOBIN=" + bin, "GOFLAGS=-modcacherw -trimpath", "CGO_ENABLED=0", // The last two let it share the script's compiled packages.
	}
	succeedIn(t, bin, env, "go", "install", modulePath+"/cmd/groupserver@latest")
	url := runOutside(t, filepath.Join(bin, "groupserver"))

	must(t, os.WriteFile(filepath.Join(project, "main.go"), readFile(t, "testdata/outside/main.go"), 0o600))
	succeedIn(t, project, env, "go", "mod", "init", "example.com/outside")
	succeedIn(t, project, env, "go", "get", modulePath+"/client@latest")
	succeedIn(t, project, env, "go", "build", "-o", "outside")
	if got := succeedIn(t, project, nil, "./outside", url); got != "1 hello\n2 from Go\n" {
		t.Errorf("the Go module printed %q", got)
	}
}

func TestReleaseImage(t *testing.T) {
	needRelease(t)
	s := newShipped(t)
	if s == nil {
		return
	}
	image := readDockerfile(t)
	image.files = freshClone(t)
	for line := range strings.Lines(string(readFile(t, moduleRoot, ".dockerignore"))) {
		if name := strings.TrimSpace(line); filepath.IsLocal(name) { // A comment or a pattern names no file.
			must(t, os.RemoveAll(filepath.Join(image.files, name)))
		}
	}
	succeedIn(t, image.files, nil, "sh", "-ec", image.build)
	help := localhost.startBrief(t, "the default command", image.command(image.unpack(t, ""), nil, image.args))
	if help.succeed(); !strings.Contains(help.log(), "Usage:") {
		t.Error("the image's default command shows no help")
	}
	s.runCompose(image)
}

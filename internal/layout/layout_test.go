package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

const module = "github.com/groupserver/groupserver/"

var root = os.DirFS("../..")

// sources parses the files of every system, but no tests, and lists them by directory.
var sources = sync.OnceValues(func() (map[string][]*ast.File, error) {
	packages := map[string][]*ast.File{}
	return packages, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch base := path.Base(name); {
		case err != nil || name == ".":
			return err
		case entry.IsDir() && (base[0] == '.' || base == "node_modules" || base == "testdata"):
			return fs.SkipDir
		case path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		text, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ParseComments|parser.SkipObjectResolution)
		packages[path.Dir(name)] = append(packages[path.Dir(name)], file)
		return err
	})
})

func packages(t *testing.T) map[string][]*ast.File {
	t.Helper()
	all, err := sources()
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func importPath(spec *ast.ImportSpec) string { return strings.Trim(spec.Path.Value, `"`) }

// table gives the row of each directory in the first column, counting from 1 at the top.
type table map[string]int

func readTable(t *testing.T) table {
	text, err := fs.ReadFile(root, "docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(text), "\n## Packages")
	section, _, _ = strings.Cut(section, "\n## ")
	rows := table{}
	for i, cell := range regexp.MustCompile("(?m)^\\| (`[^|]*) \\|").FindAllStringSubmatch(section, -1) {
		prefix := "" // One "internal/" serves the rest of its cell.
		for name := range strings.SplitSeq(strings.ReplaceAll(cell[1], "`", ""), ", ") {
			if rest, found := strings.CutPrefix(name, "internal/"); found {
				prefix, name = "internal/", rest
			}
			if _, err := fs.Stat(root, prefix+name); err != nil {
				t.Errorf("docs/architecture.md lists a package that is not there: %v", err)
			}
			rows[prefix+name] = i + 1
		}
	}
	return rows
}

// row is that of the directory or its nearest parent, or zero.
func (rows table) row(dir string) int {
	for dir != "." && rows[dir] == 0 {
		dir = path.Dir(dir)
	}
	return rows[dir]
}

func TestImportsPointDownTheTable(t *testing.T) {
	rows := readTable(t)
	for dir, files := range packages(t) {
		if rows.row(dir) == 0 {
			t.Errorf("%s is not in the table of docs/architecture.md; list it above all that it imports", dir)
		}
		for _, file := range files {
			for _, spec := range file.Imports {
				if other, own := strings.CutPrefix(importPath(spec), module); own && rows.row(other) != 0 && rows.row(other) < rows.row(dir) {
					t.Errorf("%s imports %s, which is above it in docs/architecture.md", dir, other)
				}
			}
		}
	}
}

func TestEveryPackageHasOneComment(t *testing.T) {
	for dir, files := range packages(t) {
		if n := len(slices.DeleteFunc(slices.Clone(files), func(f *ast.File) bool { return f.Doc == nil })); n != 1 {
			t.Errorf("%s has %d package comments; give it one that says what it promises", dir, n)
		}
	}
}

// The protocol's three packages are left out, since only this module drives them.
func TestThePublicAPINamesOnlyPublicAndStandardTypes(t *testing.T) {
	for _, dir := range []string{"client", "gateway", "server", "grep", "grep/greptest"} {
		files := packages(t)[dir]
		if len(files) == 0 {
			t.Errorf("%s is gone", dir)
		}
		for _, file := range files {
			for _, name := range hiddenTypesExportedBy(file) {
				t.Errorf("%s exports a declaration that names %s", dir, name)
			}
		}
	}
}

func hiddenTypesExportedBy(file *ast.File) (names []string) {
	open := map[string]bool{}
	for _, spec := range file.Imports {
		name := importPath(spec)
		host, _, _ := strings.Cut(name, "/")
		open[path.Base(name)] = !strings.Contains(host, ".") || strings.HasPrefix(name, module) && !strings.Contains(name, "/internal/")
	}
	var visit func(ast.Node) bool
	look := func(exported bool, node ast.Node) bool {
		if exported && node != nil {
			ast.Inspect(node, visit)
		}
		return false
	}
	visit = func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.FuncDecl:
			return look(n.Name.IsExported() && (n.Recv == nil || namesExported(n.Recv.List[0].Type)), n.Type)
		case *ast.TypeSpec:
			return n.Name.IsExported()
		case *ast.ValueSpec:
			return look(slices.ContainsFunc(n.Names, (*ast.Ident).IsExported), n.Type)
		case *ast.StructType:
			for _, field := range n.Fields.List {
				look(field.Names == nil || slices.ContainsFunc(field.Names, (*ast.Ident).IsExported), field.Type)
			}
			return false
		case *ast.SelectorExpr:
			if from, ok := n.X.(*ast.Ident); ok && !open[from.Name] {
				names = append(names, from.Name+"."+n.Sel.Name)
			}
		}
		return true
	}
	ast.Inspect(file, visit)
	return names
}

// namesExported judges a receiver by its first identifier, which is that of its type.
func namesExported(receiver ast.Expr) bool {
	for node := range ast.Preorder(receiver) {
		if name, ok := node.(*ast.Ident); ok {
			return name.IsExported()
		}
	}
	return false
}

// Cross type-checks the program in the current directory for other platforms,
// in full and with -tags minimal, at a fraction of the cost of compiling it.
//
//	cross OS/ARCH...
package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

func main() {
	c := newChecker(".")
	for _, target := range os.Args[1:] {
		fmt.Println(target)
		if err := c.target(target); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
	}
}

// A listed package is what go list says of one.
type listed struct {
	ImportPath, Dir  string
	Standard         bool
	GoFiles, Imports []string
	ImportMap        map[string]string
	Module           struct{ GoVersion string }
}

type checker struct {
	dir     string
	set     *token.FileSet
	parsed  map[string]*ast.File
	checked map[string]*types.Package // by platform, files and imports
}

func newChecker(dir string) *checker {
	return &checker{dir: dir, set: token.NewFileSet(), parsed: make(map[string]*ast.File)}
}

func (c *checker) target(target string) error {
	system, arch, _ := strings.Cut(target, "/")
	c.checked = make(map[string]*types.Package)
	for _, tags := range []string{"", "minimal"} {
		list := exec.Command("go", "list", "-deps", "-tags", tags, "-json=ImportPath,Dir,Standard,GoFiles,Imports,ImportMap,Module", ".")
		list.Dir, list.Env, list.Stderr = c.dir, append(os.Environ(), "GOOS="+system, "GOARCH="+arch, "CGO_ENABLED=0"), os.Stderr
		out, err := list.Output()
		if err != nil {
			return fmt.Errorf("go list: %w", err)
		}
		known := map[string]*types.Package{"unsafe": types.Unsafe}
		for d := json.NewDecoder(bytes.NewReader(out)); d.More(); { // each package comes after its imports
			var p listed
			if err = d.Decode(&p); err == nil && known[p.ImportPath] == nil {
				known[p.ImportPath], err = c.check(p, arch, known)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

type importer func(path string) *types.Package

func (f importer) Import(path string) (*types.Package, error) { return f(path), nil }

func (c *checker) check(p listed, arch string, known map[string]*types.Package) (*types.Package, error) {
	key := fmt.Sprint(p.ImportPath, p.GoFiles)
	for _, path := range p.Imports {
		key += fmt.Sprintf(" %p", known[path])
	}
	if pkg := c.checked[key]; pkg != nil {
		return pkg, nil
	}
	var files []*ast.File
	for _, name := range p.GoFiles {
		path := filepath.Join(p.Dir, name)
		if c.parsed[path] == nil {
			file, err := parser.ParseFile(c.set, path, nil, parser.SkipObjectResolution)
			if err != nil {
				return nil, err
			}
			c.parsed[path] = file
		}
		files = append(files, c.parsed[path])
	}
	var faults error
	config := types.Config{
		IgnoreFuncBodies: p.Standard,
		Sizes:            types.SizesFor("gc", arch),
		Importer:         importer(func(path string) *types.Package { return known[cmp.Or(p.ImportMap[path], path)] }),
		Error:            func(err error) { faults = errors.Join(faults, err) },
	}
	if p.Module.GoVersion != "" {
		config.GoVersion = "go" + p.Module.GoVersion
	}
	c.checked[key], _ = config.Check(p.ImportPath, c.set, files, nil) // faults has all of its errors
	return c.checked[key], faults
}

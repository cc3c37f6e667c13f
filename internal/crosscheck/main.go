// Command crosscheck type-checks the module for other platforms, named as in darwin/arm64.
// It finds what a cross build would, in seconds, because it compiles no dependency.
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
	for _, target := range os.Args[1:] {
		if err := check(target); err != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\n", target, err)
			os.Exit(1)
		}
		fmt.Println(target, "ok")
	}
}

// listed is what go list says of a package.
type listed struct {
	ImportPath, Dir string
	GoFiles, SFiles []string
	ImportMap       map[string]string
	DepOnly         bool
}

func check(target string) error {
	system, architecture, _ := strings.Cut(target, "/")
	list := exec.Command("go", "list", "-deps", "-json=ImportPath,Dir,GoFiles,SFiles,ImportMap,DepOnly", "./...")
	list.Env, list.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+architecture), os.Stderr
	listing, err := list.Output()
	if err != nil {
		return err
	}
	c := checker{files: token.NewFileSet(), sizes: types.SizesFor("gc", architecture), done: map[string]*types.Package{"unsafe": types.Unsafe}}
	// A package is listed after all that it imports.
	for decoder := json.NewDecoder(bytes.NewReader(listing)); decoder.More(); {
		c.current = listed{}
		if err := decoder.Decode(&c.current); err != nil {
			return err
		}
		if err := c.checkCurrent(); err != nil {
			return err
		}
	}
	return nil
}

type checker struct {
	files   *token.FileSet
	sizes   types.Sizes
	done    map[string]*types.Package
	current listed
}

func (c *checker) Import(path string) (*types.Package, error) {
	if imported := c.done[cmp.Or(c.current.ImportMap[path], path)]; imported != nil {
		return imported, nil
	}
	return nil, errors.New("not listed")
}

func (c *checker) checkCurrent() (err error) {
	p := c.current
	if c.done[p.ImportPath] != nil {
		return nil
	}
	var files []*ast.File
	for _, name := range p.GoFiles {
		file, err := parser.ParseFile(c.files, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, declaration := range file.Decls {
			if f, ok := declaration.(*ast.FuncDecl); ok && f.Body == nil && !p.DepOnly && len(p.SFiles) == 0 {
				return fmt.Errorf("%s: %s has neither a body nor assembly", c.files.Position(f.Pos()), f.Name)
			}
		}
		files = append(files, file)
	}
	config := types.Config{Importer: c, Sizes: c.sizes, IgnoreFuncBodies: p.DepOnly}
	c.done[p.ImportPath], err = config.Check(p.ImportPath, c.files, files, nil)
	return err
}

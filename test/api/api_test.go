// Package api_test holds the exported Go names against api.txt, since a name that
// has been released can never be withdrawn.
package api_test

import (
	"bytes"
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const (
	module   = "github.com/ivsd/ivsd/"
	promises = "api.txt"
)

var update = flag.Bool("update", false, "add the new names to "+promises)

func TestExportedNamesAreThePromisedOnes(t *testing.T) {
	text, err := os.ReadFile(promises)
	if err != nil {
		t.Fatal(err)
	}
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	exported := exportedNames(t)
	for _, line := range promised {
		if !slices.Contains(exported, line) {
			t.Errorf("withdrawn or changed: %s", line)
		}
	}
	if *update && !t.Failed() {
		if err := os.WriteFile(promises, []byte(strings.Join(exported, "\n")+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range exported {
		if !slices.Contains(promised, line) {
			t.Errorf("new: %s; unexport it, or promise it with go test ./test/api -update", line)
		}
	}
}

// exportedNames has a line for each name, field and method that another module can use.
func exportedNames(t *testing.T) (lines []string) {
	t.Helper()
	list := exec.CommandContext(t.Context(), "go", "list", "-trimpath", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}", module+"...")
	var complaint bytes.Buffer
	list.Stderr = &complaint
	out, err := list.Output()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, &complaint)
	}
	compiled := map[string]string{}
	for line := range strings.Lines(string(out)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		compiled[path] = file
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for path, file := range compiled {
		if !strings.HasPrefix(path, module) || strings.Contains(path, "/internal/") || file == "" {
			continue
		}
		pkg, err := packages.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() && pkg.Name() != "main" {
				for _, line := range describe(object) {
					lines = append(lines, strings.TrimPrefix(path, module)+": "+line)
				}
			}
		}
	}
	slices.Sort(lines)
	return lines
}

func describe(object types.Object) []string {
	qualify := func(p *types.Package) string {
		if p == object.Pkg() {
			return ""
		}
		return strings.TrimPrefix(p.Path(), module)
	}
	spell := func(t types.Type) string { return types.TypeString(withoutNames(t), qualify) }
	name := object.Name()
	switch o := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("const %s %s = %s", name, spell(o.Type()), o.Val().ExactString())}
	case *types.Var:
		return []string{fmt.Sprintf("var %s %s", name, spell(o.Type()))}
	case *types.Func:
		return []string{"func " + name + strings.TrimPrefix(spell(o.Type()), "func")}
	}

	var lines []string
	if fields, ok := object.Type().Underlying().(*types.Struct); ok {
		lines = append(lines, "type "+name+" struct")
		for field := range fields.Fields() {
			if field.Exported() {
				lines = append(lines, fmt.Sprintf("type %s: field %s %s", name, field.Name(), spell(field.Type())))
			}
		}
	} else {
		lines = append(lines, "type "+name+" "+spell(object.Type().Underlying()))
	}
	for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
		if m := method.Obj(); m.Exported() {
			lines = append(lines, "type "+name+": method "+m.Name()+strings.TrimPrefix(spell(m.Type()), "func"))
		}
	}
	return lines
}

// withoutNames drops the names of parameters and results, which callers cannot depend on.
func withoutNames(t types.Type) types.Type {
	bare := func(vars *types.Tuple) *types.Tuple {
		var all []*types.Var
		for v := range vars.Variables() {
			all = append(all, types.NewParam(token.NoPos, nil, "", withoutNames(v.Type())))
		}
		return types.NewTuple(all...)
	}
	switch t := t.(type) {
	case *types.Signature:
		return types.NewSignatureType(nil, nil, nil, bare(t.Params()), bare(t.Results()), t.Variadic())
	case *types.Interface:
		var methods []*types.Func
		for m := range t.Methods() {
			if signature, ok := withoutNames(m.Type()).(*types.Signature); ok {
				methods = append(methods, types.NewFunc(token.NoPos, m.Pkg(), m.Name(), signature))
			}
		}
		return types.NewInterfaceType(methods, nil).Complete()
	}
	return t
}

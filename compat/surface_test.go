//go:build unix

package compat

import (
	"encoding/json"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func onlyGrows(t *testing.T, name string, now []string) {
	path := filepath.Join("testdata", "surface", name+".txt")
	text, _ := os.ReadFile(path) // Without it, every name is new.
	released := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	for _, line := range released {
		if !slices.Contains(now, line) {
			t.Errorf("this was released, and is gone or has changed: %s", line)
		}
	}
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(released, now))))
	if *update {
		must(t, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o600))
	} else if len(all) > len(released) {
		t.Errorf("these are new; if they are meant as promises, run go test ./compat -update:\n%s",
			strings.Join(slices.DeleteFunc(all, func(line string) bool { return slices.Contains(released, line) }), "\n"))
	}
}

const module = "github.com/riskgate/caddy-riskgate/"

// goName finds an exported name of a public package.
var goName = regexp.MustCompile(`\b(caddymodule|evaluate|history|sinktest|policy)\.[A-Z]\w*`)

// The promise covers the names that the manual and the examples show, the types that those lead to,
// and the constants of such a type. Every other name is free to change.
func TestTheGoNamesThatUsersAreShownOnlyGrow(t *testing.T) {
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		file, err := exec.Command("go", "list", "-export", "-f", "{{.Export}}", path).Output()
		must(t, err)
		return os.Open(strings.TrimSpace(string(file)))
	})
	exported := map[string][]string{}
	for _, path := range []string{"caddymodule", "evaluate", "history", "history/sinktest", "policy"} {
		pkg, err := packages.Import(module + path)
		must(t, err)
		for _, member := range pkg.Scope().Names() {
			object, name := pkg.Scope().Lookup(member), pkg.Name()+"."+member
			if !object.Exported() {
				continue
			}
			exported[name] = append(exported[name], describe(name, object)...)
			if _, isConstant := object.(*types.Const); isConstant {
				exported[spell(object.Type())] = append(exported[spell(object.Type())], describe(name, object)...)
			}
		}
	}

	var lines []string
	for pending := shownGoNames(t); len(pending) > 0; pending = pending[1:] {
		described := exported[pending[0]]
		delete(exported, pending[0])
		lines = append(lines, described...)
		pending = append(pending, goName.FindAllString(strings.Join(described, " "), -1)...)
	}
	onlyGrows(t, "go", lines)
}

func shownGoNames(t *testing.T) (names []string) {
	for _, pattern := range []string{"../README.md", "../docs/*.md", "../examples/*/*.go"} {
		for _, path := range got(filepath.Glob(pattern))(t) {
			names = append(names, goName.FindAllString(read(t, path), -1)...)
		}
	}
	return names
}

// spell leaves out the names of parameters, which are free to change.
func spell(t types.Type) string {
	signature, ok := t.(*types.Signature)
	if !ok {
		return types.TypeString(t, (*types.Package).Name)
	}
	list := func(tuple *types.Tuple) (all []string) {
		for variable := range tuple.Variables() {
			all = append(all, spell(variable.Type()))
		}
		return all
	}
	return fmt.Sprintf("func(%s%s) (%s)", strings.Join(list(signature.Params()), ", "), map[bool]string{true: "..."}[signature.Variadic()], strings.Join(list(signature.Results()), ", "))
}

func describe(name string, object types.Object) (lines []string) {
	if constant, ok := object.(*types.Const); ok {
		return []string{name + " " + spell(object.Type()) + " = " + constant.Val().String()}
	}
	if _, isType := object.(*types.TypeName); !isType {
		return []string{name + " " + spell(object.Type())}
	}
	switch underlying := object.Type().Underlying().(type) {
	case *types.Interface: // One more method breaks those who implement it, so they share a line.
		for method := range underlying.Methods() {
			lines = append(lines, method.Name()+" "+spell(method.Type()))
		}
		return []string{name + " interface { " + strings.Join(lines, "; ") + " }"}
	case *types.Struct:
		lines = append(lines, name+" struct")
		for i := range underlying.NumFields() {
			if field := underlying.Field(i); field.Exported() {
				lines = append(lines, strings.TrimSpace(name+"."+field.Name()+" "+spell(field.Type())+" "+underlying.Tag(i)))
			}
		}
	default:
		lines = append(lines, name+" "+spell(underlying))
	}
	return lines
}

// leaves lists every value in some JSON by its path. The members of a list of plain values are a set.
func leaves(t *testing.T, text string, skip ...string) (lines []string) {
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for name, member := range value {
				if !slices.Contains(skip, name) || strings.HasSuffix(path, " properties") {
					walk(path+" "+name, member)
				}
			}
		case []any:
			for i, element := range value {
				if _, isObject := element.(map[string]any); isObject {
					walk(fmt.Sprint(path, " ", i), element)
				} else {
					walk(path, element)
				}
			}
		default:
			lines = append(lines, fmt.Sprint(path[1:], " = ", value))
		}
	}
	var root any
	must(t, json.Unmarshal([]byte(text), &root))
	walk("", root)
	return lines
}

func TestRoutesAndCommandsOnlyGrow(t *testing.T) {
	c := testbed.Start(t, testbed.Config{Site: "riskgate_api"})
	onlyGrows(t, "openapi", leaves(t, c.Get("/openapi.json", nil).Text, "info", "description", "summary", "example", "examples", "tags", "additionalProperties"))

	var lines []string
	var walk func(command ...string)
	walk = func(command ...string) {
		help, err := c.Command(append(command, "--help")...).Output()
		must(t, err)
		name := strings.Join(command, " ")
		before, flags, _ := strings.Cut(string(help), "\nFlags:")
		flags, _, _ = strings.Cut(flags, "Global Flags:")
		for _, flag := range regexp.MustCompile(`(?m)^ +(-\w, )?--[\w-]+`).FindAllString(flags, -1) {
			lines = append(lines, name+" "+strings.TrimSpace(flag))
		}
		// Commands are listed under headings of their own. The lines of the usage and the examples begin with caddy.
		_, below, _ := strings.Cut(before, "Usage:")
		for _, match := range regexp.MustCompile(`(?m)^  (\w+) `).FindAllStringSubmatch(below, -1) {
			if match[1] != "caddy" {
				walk(append(slices.Clone(command), match[1])...)
			}
		}
	}
	walk("riskgate")
	onlyGrows(t, "commands", lines)
}

func TestReleasedCaddyfilesMeanWhatTheyDid(t *testing.T) {
	c := testbed.New(t, testbed.Config{})
	for _, release := range releases(t) {
		adapted, err := c.Command("adapt", "--adapter", "caddyfile", "--config", filepath.Join(testbed.Root("compat"), release, "Caddyfile")).Output()
		must(t, err)
		now := leaves(t, string(adapted), "caddyfile_lines")
		for _, line := range leaves(t, read(t, filepath.Join(release, "caddy.json")), "caddyfile_lines") {
			if !slices.Contains(now, line) {
				t.Errorf("%s no longer gives %s", release, line)
			}
		}
	}
}

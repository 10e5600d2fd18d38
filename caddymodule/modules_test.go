package caddymodule

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// Caddy's download page reads the source, and refuses a package unless each module's
// type is named in a RegisterModule call and its ID is written out.
func TestTheSourceShowsEveryModule(t *testing.T) {
	files, err := filepath.Glob("*.go")
	must(t, err)
	var source []byte
	for _, file := range files {
		if !strings.HasSuffix(file, "_test.go") {
			text, err := os.ReadFile(file)
			must(t, err)
			source = append(source, text...)
		}
	}
	names := func(pattern string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(source, -1) {
			found = append(found, string(slices.Concat(match[1:]...)))
		}
		slices.Sort(found)
		return found
	}
	modules := names(`(\w+)\) CaddyModule\(\)`)
	withID := names(`(\w+)\) CaddyModule\(\) caddy.ModuleInfo {\s*return caddy.ModuleInfo{\s*ID: +"`)
	registered := names(`caddy.RegisterModule\((?:new\((\w+)\)|(\w+){})\)`)
	if len(modules) == 0 || !slices.Equal(modules, registered) || !slices.Equal(modules, withID) {
		t.Errorf("the modules are %v, but the source shows %v registered and %v with an ID", modules, registered, withID)
	}
}

package caddymodule

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestEachFamilyDescribesExactlyItsRoutes(t *testing.T) {
	parameters := regexp.MustCompile(`^/\{domain\}:\{secret\}|\{\w+\}.*`)
	for name, build := range families {
		family := build(&API{app: new(App)})
		var description struct {
			Paths map[string]map[string]json.RawMessage
		}
		must(t, json.Unmarshal(family.OpenAPI, &description))
		var described, served []string
		for path, operations := range description.Paths {
			delete(operations, "parameters")
			for method := range operations {
				described = append(described, strings.ToUpper(method)+" "+parameters.ReplaceAllString(path, ""))
			}
		}
		for _, route := range family.Routes {
			served = append(served, route.Method+" "+route.Path)
		}
		slices.Sort(described)
		if slices.Sort(served); !slices.Equal(described, served) {
			t.Errorf("%s serves %q, but describes %q", name, served, described)
		}
	}
}

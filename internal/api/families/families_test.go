package families

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestEachFamilyDescribesExactlyItsRoutes(t *testing.T) {
	parameters := regexp.MustCompile(`^/\{domain\}:\{secret\}|\{\w+\}.*`)
	for _, family := range all {
		var description struct {
			Paths map[string]map[string]json.RawMessage
		}
		testbed.Must(t, json.Unmarshal(family.OpenAPI, &description))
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
			t.Errorf("%s serves %q, but describes %q", family.Name, served, described)
		}
	}
}

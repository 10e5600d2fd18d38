package inspect

import (
	"errors"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestARequestHasUpToFourNames(t *testing.T) {
	for body, want := range map[string]error{
		"u=a&u=b&u=c&u=d": nil, "u=a&u=b&u=c&u=d&u=e": ErrAmbiguous, `{"u":["a","b","c","d"]}`: nil, `{"u":["a","b","c","d","e"]}`: ErrAmbiguous,
	} {
		if names, err := findWhole(httptest.NewRequest("POST", "/", strings.NewReader(body)), "", 100, "u"); !errors.Is(err, want) || len(names) != 4 {
			t.Errorf("%s: %q, %v", body, names, err)
		}
	}
}

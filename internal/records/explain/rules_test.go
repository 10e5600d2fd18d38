package explain

import (
	"regexp"
	"strings"
	"testing"
)

func TestAnOfferedPathCoversItsParametersAndNoOtherPath(t *testing.T) {
	if got := PathMatchers("/cart")[0]; got != "path /cart" {
		t.Errorf("a plain path is offered as %s", got)
	}
	for _, test := range []struct {
		recorded, path string
		want           bool
	}{
		{"/cart;", "/cart", true}, {"/cart;", "/cart;jsessionid=1", true}, {"/cart/;", "/cart/;a=1;b", true}, {"/;", "/", true}, {"/;", "/;a", true},
		{"/cart;", "/carts", false}, {"/cart;", "/cart/1", false}, {"/cart;", "/cart;/..;/admin", false}, {"/cart;", `/cart;\..\admin`, false},
	} {
		matcher := PathMatchers(test.recorded)[0]
		if got := regexp.MustCompile(strings.Split(matcher, `"`)[1]).MatchString(test.path); got != test.want {
			t.Errorf("%s on %s: %t", matcher, test.path, got)
		}
	}
}

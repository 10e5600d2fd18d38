package api

import (
	"errors"
	"net/http/httptest"
	"strings"
	"testing"
)

func callWith(body string) *Call {
	return &Call{R: httptest.NewRequest("POST", "/", strings.NewReader(body)), Router: new(Router), family: new(Family)}
}

func TestABodyHasUpToOneMiBAnd32Levels(t *testing.T) {
	for over := range 2 {
		for _, body := range []string{strings.Repeat(" ", 1<<20-2+over) + "{}", strings.Repeat("[", 32+over) + "1" + strings.Repeat("]", 32+over), "[[]," + strings.Repeat("[", 31+over) + strings.Repeat("]", 32+over)} {
			err := callWith(body).Read(new(any))
			if _, limited := errors.AsType[*LimitError](err); limited != (over == 1) || !limited && err != nil {
				t.Errorf("%.40q, of %d bytes: %v", body, len(body), err)
			}
		}
	}
}

func TestTheMemberThatTakesABodyOverItsLimitIsNamed(t *testing.T) {
	long := strings.Repeat(`a\\`, 1<<19)
	for _, value := range []string{`"` + long + `"`, `"x` + long + `"`, `"xx` + long + `"`, `{"a":["` + long + `"]}`, strings.Repeat("[", 1<<21)} {
		err := callWith(`{"first":{"a":"b"},"user":` + value + `}`).Read(new(any))
		if over, _ := errors.AsType[*LimitError](err); over == nil || over.Member != "user" {
			t.Errorf("%.20s: %#v", value, err)
		}
	}
}

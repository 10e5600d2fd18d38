package useragent

import (
	"strings"
	"testing"
)

func TestTheFirst512BytesAreRead(t *testing.T) {
	const name = " Googlebot"
	for size, want := range map[int]bool{512: true, 513: false} {
		if got := Parse(strings.Repeat("x", size-len(name)) + name); (got.Category == Search) != want {
			t.Errorf("%d bytes: %+v", size, got)
		}
	}
}

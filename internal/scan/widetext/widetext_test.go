package widetext

import "testing"

func TestUTF16NeedsNoMark(t *testing.T) {
	for _, data := range []string{"<a", "<\x00a\x00", "\x00<\x00a", "\xff\xfe<\x00a\x00", "\xfe\xff\x00<\x00a"} {
		if got := Decode([]byte(data)); got != "<a" {
			t.Errorf("%q: got %q", data, got)
		}
	}
}

package content

import (
	"strings"
	"testing"
)

func TestOfAMessageOver8KiBTheStartAndEndAreRead(t *testing.T) {
	for size, whole := range map[int]bool{8 << 10: true, 8<<10 + 1: false} {
		text := "start" + strings.Repeat("x", size-8) + "end"
		if got := clean(text); (got == text) != whole || !strings.HasPrefix(got, "start") || !strings.HasSuffix(got, "end") || len(strings.ReplaceAll(got, " ", "")) != 8<<10 {
			t.Errorf("of %d bytes, %d are read", size, len(got))
		}
	}
}

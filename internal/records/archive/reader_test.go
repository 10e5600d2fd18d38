package archive

import (
	"fmt"
	"strings"
	"testing"
)

func TestALineHasUpToOneMiBWithItsEnding(t *testing.T) {
	const end = `{"end":{}}` + "\n"
	for size, want := range map[int]string{1 << 20: "<nil>", 1<<20 + 2: "line 2 is 1 MiB or more"} {
		text := `{"riskgate_archive":1}` + "\n" + strings.Repeat(" ", size-len(end)) + end
		if err := Read(strings.NewReader(text), func([]byte, Counts) error { return nil }); fmt.Sprint(err) != want {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}

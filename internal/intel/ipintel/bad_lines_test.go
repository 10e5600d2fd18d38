package ipintel

import (
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

func TestAListMayHaveAsManyBadLinesAsEntries(t *testing.T) {
	for bad, want := range map[int]bool{2: true, 3: false} {
		if _, err := ParseList([]byte("192.0.2.1\n192.0.2.2\n"+strings.Repeat("192.0.2.999\n", bad)), Use{Kind: Tor}, listfile.Options{}); (err == nil) != want {
			t.Errorf("%d bad lines: %v", bad, err)
		}
	}
}

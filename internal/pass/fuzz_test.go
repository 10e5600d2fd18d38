package pass

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/evaluate"
)

func FuzzTakeCookies(f *testing.F) {
	f.Add(`a="x y"; riskgate_pass=1;b=riskgate_pass`, "__Host-riskgate_wait=2")
	f.Add(strings.Repeat("riskgate_pass=AQ;", 17), " ;;\triskgate_from; my_riskgate_x=")
	keeper, _ := NewKeeper([]string{"secret"}, nil) // Only a genuine pass reaches the store.
	f.Fuzz(func(t *testing.T, first, second string) {
		split := func(header http.Header) (ours, theirs []string) {
			for pair := range strings.SplitSeq(strings.Join(header["Cookie"], ";"), ";") {
				if pair = strings.TrimSpace(pair); strings.HasPrefix(pair, "riskgate_") || strings.HasPrefix(pair, "__Host-riskgate_") {
					ours = append(ours, pair)
				} else if pair != "" {
					theirs = append(theirs, pair)
				}
			}
			return ours, theirs
		}
		header := http.Header{"Cookie": {first, second}}
		ours, theirs := split(header)
		taken := TakeCookies(header)
		if leaked, left := split(header); leaked != nil || !slices.Equal(left, theirs) || len(taken) != min(len(ours), 16) {
			t.Errorf("took %q and left %q", taken, header)
		}
		if held, err := keeper.Check(t.Context(), jar, taken, netip.Addr{}, noon); err != nil || held.Token != evaluate.TokenNone && held.Token != evaluate.TokenInvalid {
			t.Errorf("without the secret: %+v, %v", held, err)
		}
	})
}

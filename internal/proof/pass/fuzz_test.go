package pass

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/http/httpguts"

	"github.com/riskgate/caddy-riskgate/evaluate"
)

func FuzzTakeCookies(f *testing.F) {
	f.Add(`a="x y"; riskgate_pass=1;b=riskgate_pass`, "__Host-riskgate_wait=2")
	f.Add(strings.Repeat("riskgate_pass=AQ;", 17), " ;;\triskgate_from; my_riskgate_x=")
	keeper := NewKeeper([]string{"secret"}, nil) // Only a genuine pass reaches the store.
	f.Fuzz(func(t *testing.T, first, second string) {
		split := func(header http.Header) (ours, theirs []string) {
			for pair := range strings.SplitSeq(strings.Join(header["Cookie"], ";"), ";") {
				if pair = strings.TrimSpace(pair); strings.HasPrefix(pair, "riskgate_") || strings.HasPrefix(pair, "__Host-riskgate_") || strings.HasPrefix(pair, "__Secure-riskgate_") {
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
		if held := keeper.Check(jar, taken, netip.Addr{}, noon); held.Token != evaluate.TokenNone && held.Token != evaluate.TokenInvalid {
			t.Errorf("without the secret: %+v", held)
		}
	})
}

func FuzzArrival(f *testing.F) {
	f.Add("https://search.example/?q=a;b&site=same-site", "id=1")
	f.Add("a\r\nSet-Cookie: b", "")
	f.Add("", "%zz")
	f.Fuzz(func(t *testing.T, referer, query string) {
		const own = "https://a.example/page"
		cookie := Arrival{Header: http.Header{"Referer": {referer}}, Path: "/page", Query: query}.Remember()
		reload := Arrival{Header: http.Header{"Referer": {own}, "Sec-Fetch-Site": {"same-origin"}}, Path: "/page", Query: query}
		reload.Restore(sent(cookie), "a.example")
		want := referer[:min(len(referer), maxReferer)]
		if !httpguts.ValidHeaderFieldValue(want) {
			want = own
		}
		if reload.Header.Get("Referer") != want || reload.Header.Get("Sec-Fetch-Site") != "same-origin" || len(cookie.String()) > 4096 {
			t.Errorf("%q became %q, by a cookie of %d bytes", referer, reload.Header, len(cookie.String()))
		}
	})
}

package docscan

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
)

func TestAttachmentsAreReadThreeFilesDeep(t *testing.T) {
	file := launch
	for depth := 1; depth <= 4; depth++ {
		file = attached("a.pdf", file)
		if got := parse([]byte(file)); got.Verdict() != map[bool]string{true: "block", false: "warn"}[depth <= 3] {
			t.Errorf("%d deep: %+v", depth, got.Threats)
		}
	}
}

func TestADocumentUnpacksToAtMost250MiB(t *testing.T) {
	for size, want := range map[uint64]string{250 << 20: "ok", 250<<20 + 1: "block"} {
		// The parts of a plain archive are counted but not opened, so its size can be a claim.
		file := makeZip("a", "")
		at := strings.Index(file, "PK\x01\x02") + 24
		if got := parse([]byte(file[:at] + le(uint32(size)) + file[at+4:])); got.Verdict() != want {
			t.Errorf("%d bytes: %+v", size, got.Threats)
		}
	}
}

func TestEachVerdictKeepsToItsBand(t *testing.T) {
	for _, band := range []struct {
		worst, verdict string
		low, high      int
	}{{Low, "ok", 85, 100}, {Medium, "warn", 70, 84}, {High, "block", 0, 69}} {
		for _, count := range []int{1, 100} {
			if r := (Report{Threats: slices.Repeat([]Threat{{Severity: band.worst}}, count)}); r.Verdict() != band.verdict || r.Score() < band.low || r.Score() > band.high {
				t.Errorf("%d %s threats: %s %d", count, band.worst, r.Verdict(), r.Score())
			}
		}
	}
}

func withLinks(count int, last string) *findings {
	f := new(findings)
	for i := range count - 1 {
		place{findings: f}.link(fmt.Sprint("https://example.com/", i))
	}
	place{findings: f}.link(last)
	return f
}

func TestTheFirst20LinksGoToWebRisk(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.FormValue("uri"), "/bad") {
			fmt.Fprint(w, `{"threat":{"threatTypes":["MALWARE"]}}`)
		} else {
			fmt.Fprint(w, "{}")
		}
	}))
	defer server.Close()
	urls := &urlscan.Scanner{WebRisk: &urlscan.WebRisk{Endpoint: server.URL}, Now: time.Now, Fault: func(err error) { t.Error(err) }}
	for count, want := range map[int]string{20: "block", 21: "ok"} {
		f := withLinks(count, "https://example.com/bad")
		if f.checkLinks(t.Context(), urls); f.Verdict() != want {
			t.Errorf("link %d: %+v", count, f.Threats)
		}
	}
}

func TestAmongMoreThanTenLinksTheModelsWordIsLow(t *testing.T) {
	for count, want := range map[int]string{10: Medium, 11: Low} {
		f := withLinks(count, "http://a.example/wp-content/plugins/x/secure/login.php?cmd=verify_account")
		if f.checkLinks(t.Context(), new(urlscan.Scanner)); len(f.Threats) == 0 || f.Threats[len(f.Threats)-1].Severity != want {
			t.Errorf("%d links: %+v", count, f.Threats)
		}
	}
}

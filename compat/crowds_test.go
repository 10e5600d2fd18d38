//go:build unix

package compat

import (
	"fmt"
	"net/http"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

const forcedSite = "forced.example"

// pageLoad is the nth client's request for a commit.
func pageLoad(d *crowd.Detector, n int, at time.Time) *crowd.Request {
	r := &crowd.Request{
		Site: domain, Time: at, Salt: 7, Budgets: state.NewMemory(64), Mode: crowd.Auto,
		Addr: netip.AddrFrom4([4]byte{byte(n), byte(n >> 8), 0, 1}), UserAgent: "Browser",
		Method: http.MethodGet, Path: fmt.Sprint("/commit/", n), Navigation: true, Answerable: true,
	}
	d.Identify(r)
	return r
}

// writeCrowds saves one reader, a crowd that came a minute ago, and a forced mode.
func writeCrowds(t *testing.T, dir string) {
	d, began := crowd.NewDetector(), then.Add(-time.Minute)
	d.Solved(pageLoad(d, 0, began), [16]byte{1})
	for n := 1; n < 1000; n++ {
		d.Judge(pageLoad(d, n, began.Add(time.Duration(n)*40*time.Millisecond)))
	}
	d.Force(forcedSite, crowd.On, then)
	saveFile(t, filepath.Join(dir, "crowds"), string(got(d.Save(then))(t)))
}

func TestWhatAReleaseSavedOfCrowdsIsRestored(t *testing.T) {
	files := got(filepath.Glob("testdata/formats/*/crowds/crowds"))(t) // The first releases saved none.
	for _, file := range append(files, "testdata/crowds-1/crowds") {
		d := crowd.NewDetector()
		must(t, d.Restore([]byte(read(t, file)), []string{domain, forcedSite}, then))
		equal(t, "the crowd", d.Status(domain, crowd.Auto, then).Groups, []string{"at /commit"})
		equal(t, "the forced mode", d.Status(forcedSite, crowd.Auto, then).Mode, crowd.On)
		equal(t, "the reader's refusal", d.Judge(pageLoad(d, 0, then)), crowd.Refusal{})
		equal(t, "a stranger is challenged", d.Judge(pageLoad(d, 2000, then)).Reason != "", true)
	}
}

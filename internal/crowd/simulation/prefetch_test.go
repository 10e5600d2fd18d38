package simulation

import (
	"net/http"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var prefetch = testbed.Chrome.With("Sec-Purpose", "prefetch;anonymous-client-ip", "Sec-Fetch-User", "")

func TestPrefetchesStartNoCrowdAndGetOneNothing(t *testing.T) {
	for _, test := range []struct {
		name      string
		perSecond float64
		header    testbed.Header
		addresses int
	}{
		{"90 a minute", 1.5, prefetch, 0},
		{"25 a second", 25, prefetch, 0},
		{"prerendering", 5, prefetch.With("Sec-Purpose", "prefetch;prerender"), 0},
		{"from link elements", 5, testbed.Fetch.With("Sec-Purpose", "prefetch"), 0},
		{"from five clients that once fetched an image", 5, prefetch, 5},
	} {
		scene(t, test.name, func(f *figures) {
			w := f.world()
			s, p := w.newScraper(), w.newPeople(w.anyPage)
			s.header = test.header
			if test.addresses > 0 {
				s.reuse(test.addresses)
				s.behaveOnce()
			}
			w.stream(test.perSecond, 10*time.Minute, s.scrape)
			w.stream(fewPeople, 10*time.Minute, p.arrive)
			w.run(10 * time.Minute)
			f.states(w)
			f.atMost("pages that it gets in a minute", float64(len(s.admitted))/10, 15)
			f.none("people who are challenged, and challenges that are counted", p.challenged+int(w.status().Challenged))
		})
	}
}

func TestPrefetchesKeepNoCrowdGoing(t *testing.T) {
	w := newWorld(t, 1, 1, gate.Options{})
	w.stream(25, time.Minute, w.newScraper().scrape)
	w.run(time.Minute)
	s, counted := w.newScraper(), w.status().Challenged
	s.header = prefetch
	w.stream(2, 15*time.Minute, s.scrape)
	w.run(9 * time.Minute)
	if status := w.status(); len(s.admitted) > 0 || status.State != crowd.Active || status.Challenged != counted {
		t.Errorf("%d got in, and after %d challenges: %+v", len(s.admitted), counted, status)
	}
	w.run(6 * time.Minute)
	if state := w.status().State; state != crowd.Calm {
		t.Errorf("it is still %s", state)
	}
}

func TestAReaderWhoseBrowserPrefetchesLosesNothing(t *testing.T) {
	for name, hasPass := range map[string]bool{"with no pass": false, "with a pass": true} {
		scene(t, name, func(f *figures) {
			w := f.world()
			p := w.newPeople(w.anyPage)
			reader := p.newPerson()
			if hasPass {
				reader.solve()
			}
			p.open(reader, "/", false)
			w.repeat(5*time.Second, func() {
				for range 4 { // She moves the pointer over these, and clicks the next.
					reader.gets(w.anyPage(), prefetch)
				}
				target := w.anyPage()
				if page := reader.request(target, prefetch); page.Code == http.StatusOK {
					p.loadParts(reader, page)
				} else {
					p.open(reader, target, false)
				}
			})
			w.run(time.Hour)
			f.none("challenges and refusals", p.challenged+p.failed)
		})
	}
}

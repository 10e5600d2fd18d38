package simulation

import (
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate"
)

// runUntil plays until the site is in a state, and returns how long that took, or else the limit and a second.
func (w *world) runUntil(state crowd.State, limit time.Duration) time.Duration {
	began := w.elapsed()
	for w.status().State != state && w.elapsed()-began <= limit {
		w.run(time.Second)
	}
	return w.elapsed() - began
}

func TestACrowdInsideARushIsFound(t *testing.T) {
	for _, test := range []struct {
		name          string
		people, crowd float64
		// lead is how long the rush has gone on when the crowd joins it.
		lead         time.Duration
		fetchesParts bool
		nodes        int
	}{
		{"it joins", 20, 25, 5 * time.Minute, false, 1},
		{"it joins, and fetches the link", 20, 25, 5 * time.Minute, true, 1},
		{"it joins early, and fetches the link", 20, 25, 30 * time.Second, true, 1},
		{"they begin together", 20, 25, 0, false, 1},
		{"they begin together, and it fetches the link", 20, 25, 0, true, 1},
		{"a quarter of the size", 5, 7, 3 * time.Minute, true, 1},
		{"the crowd is twice the rush", 10, 20, 90 * time.Second, true, 1},
		{"twice the size", 40, 45, 2 * time.Minute, false, 1},
		{"three nodes", 20, 25, 2 * time.Minute, true, 3},
	} {
		scene(t, test.name, func(f *figures) {
			w := newWorld(f.t, f.seed, test.nodes, gate.Options{})
			s, p := w.newScraper(), w.newPeople(w.anyPage)
			s.fetchesParts = test.fetchesParts
			// An image can reach another node before the news of its page does, just as a crowd is found.
			p.assetsElsewhere = test.nodes > 1
			w.stream(test.people, time.Hour, p.arrive)
			w.run(test.lead)
			w.stream(test.crowd, time.Hour, s.scrape)
			f.atMost("seconds until it is on", w.runUntil(crowd.Active, 5*time.Minute).Seconds(), 120)
			found := w.elapsed()
			w.run(time.Minute)
			f.atMost("% that reach the app after that", s.shareAfter(found), 1)
			f.none("people who are challenged twice, or lack a part", p.failed)
		})
	}
}

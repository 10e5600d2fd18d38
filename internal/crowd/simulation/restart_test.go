package simulation

import (
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// restart leaves the first node with only what it has saved.
func (w *world) restart() {
	n := w.nodes[0]
	saved, err := n.Crowd.Save(w.now)
	testbed.Must(w.t, err)
	n.Crowd, n.State = crowd.NewDetector(), state.NewMemory(state.DefaultCapacity)
	testbed.Must(w.t, n.Crowd.Restore(saved, []string{site.Default}, w.now))
}

func TestARestartLetsNoCrowdBackIn(t *testing.T) {
	for name, mode := range map[string]crowd.Mode{"a crowd that was found": crowd.Auto, "a forced mode": crowd.On} {
		scene(t, name, func(f *figures) {
			w := f.world()
			s, p := w.newScraper(), w.newPeople(w.anyPage)
			w.stream(fewPeople, 5*time.Minute, func() {
				reader := p.newPerson()
				p.open(reader, w.anyPage(), false)
				w.repeat(time.Minute, func() { p.open(reader, w.anyPage(), false) })
			})
			w.run(6 * time.Minute)
			w.force(mode)
			w.stream(25, 4*time.Minute, s.scrape)
			w.run(2 * time.Minute)
			before := len(s.admitted)
			w.restart()
			w.run(2 * time.Minute)
			f.none("pages that the crowd gets afterwards", len(s.admitted)-before)
			f.none("readers who are challenged", p.challenged)
		})
	}
}

func TestTheHoldGoesOnDoublingAfterARestart(t *testing.T) {
	w := newWorld(t, 1, 1, gate.Options{})
	var holds []int
	for range 2 {
		w.stream(25, 2*time.Minute, w.newScraper().scrape)
		w.run(2 * time.Minute)
		holds = append(holds, int(w.runUntil(crowd.Calm, time.Hour).Round(10*time.Minute).Minutes()))
		w.restart()
	}
	if holds[0] != 10 || holds[1] != 20 {
		t.Errorf("it held for %v minutes", holds)
	}
}

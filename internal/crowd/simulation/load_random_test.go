package simulation

import (
	"flag"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var (
	randomScenes = flag.Uint64("random-scenes", 0, "how many scenes of each kind to draw at random")
	firstScene   = flag.Uint64("first-scene", 0, "the seed of the first of them")
)

// between draws a number whose logarithm is even.
func (w *world) between(low, high float64) float64 {
	return low * math.Pow(high/low, w.random.Float64())
}

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }

// drawScenes counts the scenes that miss a target. It fails on none, since it is there to find them.
func drawScenes(t *testing.T, play func(*loadedSite) (description string, isMet bool)) {
	if *randomScenes == 0 {
		return
	}
	missed := 0
	for seed := *firstScene; seed < *firstScene+*randomScenes; seed++ {
		f := &figures{t: t, seed: seed}
		s := f.newSite(gate.Options{})
		s.app.count, s.spread = int(s.between(2, 33)), 0.6*s.random.Float64()
		s.ordinary, s.costly = seconds(s.between(0.003, 0.15)), seconds(s.between(0.1, 1))
		app := fmt.Sprintf("%d workers, %.0f ms and %.0f ms, spread %.1f", s.app.count, 1000*s.ordinary.Seconds(), 1000*s.costly.Seconds(), s.spread)
		if description, isMet := play(s); !isMet {
			missed++
			t.Logf("seed %d: %s; %s", seed, app, description)
		}
	}
	t.Logf("%d of %d missed a target", missed, *randomScenes)
}

func TestScrapersDrawnAtRandom(t *testing.T) {
	drawScenes(t, func(s *loadedSite) (string, bool) {
		people := min(s.between(2, 30), 0.4*float64(s.app.count)/(s.ordinary.Seconds()+0.002))
		readers, newcomers := s.readers(int(10*people), 0.75*people, s.ordinaryPage), s.newcomers(0.25*people, s.ordinaryPage)
		h, capacity := s.newHog(), float64(s.app.count)/s.costly.Seconds()
		// What is in the app before anything shows cannot be taken back, so that is at most 12 s of its work.
		h.perSecond, h.maxUnderWay = capacity*s.between(1.2, 5), int(min(capacity*s.between(1, 12), 600))+s.app.count
		if s.random.IntN(3) == 0 {
			h.perSecond = 0
		}
		if s.random.IntN(2) == 0 {
			h.page, h.header = s.apiCall, testbed.Fetch
		}
		if s.random.IntN(2) == 0 {
			h.from(int(s.between(1, 2000)), s.anyAddress, "")
		}
		s.run(40 * second)
		h.scrape(75 * second)
		s.run(80 * second)
		slowReaders := readers.percent(55*second, 115*second, slowerThan(second))
		slowNewcomers := newcomers.percent(55*second, 115*second, slowerThan(second))
		return fmt.Sprintf("%.0f people and %.0f of the scraper's a second, %d at once: %.1f%% of readers' pages and %.1f%% of newcomers' are slow",
			people, h.perSecond, h.maxUnderWay, slowReaders, slowNewcomers), slowReaders <= 1 && slowNewcomers <= 5
	})
}

func TestRushesAndDeploysDrawnAtRandom(t *testing.T) {
	drawScenes(t, func(s *loadedSite) (string, bool) {
		share, slowdown := s.random.Float64(), 1.0
		if s.random.IntN(2) == 0 {
			slowdown = s.between(1.5, min(30, 3/s.costly.Seconds()))
		}
		cost := slowdown*(share*s.costly.Seconds()+(1-share)*s.ordinary.Seconds()) + 0.002
		perSecond := min(s.between(0.3, 0.7)*float64(s.app.count)/cost, 60)
		people := s.newcomers(perSecond, func() string {
			if s.random.Float64() < share {
				return s.costlyPage()
			}
			return s.ordinaryPage()
		})
		s.run(time.Minute)
		s.ordinary, s.costly = seconds(slowdown*s.ordinary.Seconds()), seconds(slowdown*s.costly.Seconds())
		s.run(3 * time.Minute)
		held, refused := people.percent(0, time.Hour, isHeld), people.percent(0, time.Hour, wasRefused)
		return fmt.Sprintf("%.1f people a second, %.0f%% on costly pages, then %.1f times slower and %.0f%% busy: %.1f%% are held and %.1f%% refused",
			perSecond, 100*share, slowdown, 100*perSecond*cost/float64(s.app.count), held, refused), held < 1 && refused == 0
	})
}

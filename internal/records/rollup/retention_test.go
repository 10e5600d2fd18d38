package rollup

import (
	"fmt"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
)

func TestASummaryKeepsIts100MostFrequentPaths(t *testing.T) {
	for _, paths := range []int{100, 101} {
		var summary Summary
		for n := range paths {
			for range 101 - n {
				summary.Add(&history.Snapshot{Path: fmt.Sprint("/", n)})
			}
		}
		stored, err := summary.AddTo(nil)
		read, _ := Decode(stored)
		if top := read.Top(Paths, 1000); err != nil || len(top) != 100 || top[99] != (Ranked{"/99", Counts{2}}) {
			t.Errorf("of %d paths, %d are kept: %v", paths, len(top), err)
		}
	}
}

func TestMinutesAreKeptForTwoHoursHoursForEightDaysAndDaysForMaxAge(t *testing.T) {
	start := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for step, lifetime := range map[time.Duration]time.Duration{time.Minute: 2 * time.Hour, time.Hour: 8 * Day, Day: 30 * Day} {
		for after, want := range map[time.Duration]bool{lifetime: true, lifetime + time.Second: false} {
			if kept := start.Unix() >= Oldest(start.Add(step+after), 30*Day)[step]; kept != want {
				t.Errorf("a step of %s, %s after its end: kept is %t", step, after, kept)
			}
		}
	}
}

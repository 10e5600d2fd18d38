package state

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

// Each model keeps every event, and works its answer out afresh.
func TestMemoryAgreesWithAListOfEvents(t *testing.T) {
	const window = 90 * time.Second
	rapid.Check(t, func(t *rapid.T) {
		m, now, keys := NewMemory(DefaultCapacity), noon, rapid.Map(rapid.IntRange(0, 2), key)
		spent, counted, rated := map[Key]time.Time{}, map[Key][]time.Time{}, map[Key][]time.Time{}
		t.Repeat(map[string]func(*rapid.T){
			"wait": func(t *rapid.T) {
				now = now.Add(time.Duration(rapid.SampledFrom([]int{1, 29, 30, 59, 60, 89, 90, 120}).Draw(t, "seconds")) * time.Second)
			},
			"spend": func(t *rapid.T) {
				k := keys.Draw(t, "key")
				want := now.After(spent[k])
				if want {
					spent[k] = now.Add(window)
				}
				if got := m.Spend(t.Context(), k, now, now.Add(window)); got != want {
					t.Fatalf("first is %t", got)
				}
			},
			"count": func(t *rapid.T) {
				k := keys.Draw(t, "key")
				if counted[k] = append(counted[k], now); now.Sub(counted[k][0]) >= window {
					counted[k] = []time.Time{now}
				}
				if got, closes := m.Count(t.Context(), k, now, window); got != len(counted[k]) || !closes.Equal(counted[k][0].Add(window)) {
					t.Fatalf("%d until %s, after %v", got, closes, counted[k])
				}
			},
			"rate": func(t *rapid.T) {
				k := keys.Draw(t, "key")
				rated[k] = append(rated[k], now)
				sixtieths := 0
				for _, at := range rated[k] {
					switch now.Truncate(time.Minute).Sub(at.Truncate(time.Minute)) {
					case 0:
						sixtieths += 60
					case time.Minute:
						sixtieths += 60 - now.Second()
					}
				}
				if got := m.Rate(k, now); got != sixtieths/60 {
					t.Fatalf("the rate is %d, want %d", got, sixtieths/60)
				}
			},
		})
	})
}

// Members can share a bit, so the peak is bounded rather than exact.
func TestCountDistinctNeverOvercountsOrFalls(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, now, closes := NewMemory(DefaultCapacity), noon, noon
		var members map[byte]bool
		most, last := 0, 1
		for _, member := range rapid.SliceOf(rapid.ByteRange(0, 9)).Draw(t, "members") {
			if now = now.Add(time.Duration(rapid.IntRange(0, 4).Draw(t, "wait")) * 15 * time.Second); !now.Before(closes) {
				members, closes = map[byte]bool{}, now.Add(time.Minute)
			}
			members[member] = true
			most = max(most, len(members))
			peak := m.CountDistinct(key(0), []byte{member}, now, time.Minute)
			if peak < last || peak > most {
				t.Fatalf("the peak is %d, want from %d to %d", peak, last, most)
			}
			last = peak
		}
	})
}

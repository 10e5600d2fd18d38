package state

import (
	"testing"
	"time"
)

// A table drops half of a shard at once, so it is sure of only the newest half of its keys.
func TestATableHoldsUpTo262144Keys(t *testing.T) {
	m := NewMemory(DefaultCapacity)
	remembers := func(n int) bool {
		first := m.Spend(t.Context(), key(n), noon, noon.Add(time.Hour))
		return !first
	}
	for n := range 300_000 {
		if remembers(n); n%1000 != 0 {
			continue
		}
		held := 0
		for i := range m.spent.shards {
			held += len(m.spent.shards[i].young) + len(m.spent.shards[i].old)
		}
		if held > 262_144 || n < 240_000 && held != n+1 {
			t.Fatalf("of %d keys, %d are held", n+1, held)
		}
	}
	if remembers(0) || !remembers(300_000-131_072) {
		t.Error("what was forgotten is not the oldest")
	}
}

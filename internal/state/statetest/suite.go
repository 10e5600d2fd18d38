package statetest

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Fleet is some nodes that share one empty state. With one process, they are all the same.
type Fleet struct {
	Stores  []state.Store
	Ledgers []state.Ledger
	// Merge lets each node learn what the others have counted.
	Merge func()
}

// Noon is when the suite's events happen.
var Noon = time.Date(2100, 1, 1, 12, 0, 0, 0, time.UTC)

// Key returns a key of that number.
func Key(n uint64) (key state.Key) {
	binary.BigEndian.PutUint64(key[:], n)
	return key
}

// Run checks the promises of [state.Store] and [state.Ledger].
func Run(t *testing.T, f Fleet) {
	t.Run("a key is spent once until it expires", f.spend)
	t.Run("counts add up within a window", f.count)
	t.Run("a rate slides over the last minute", f.rate)
	t.Run("a budget holds whichever node is asked", f.budget)
	t.Run("a refund makes room on every node", f.refund)
	t.Run("spread counts distinct members", f.spread)
	t.Run("updates are atomic and last until they expire", f.update)
}

func (f Fleet) store(n int) state.Store { return f.Stores[n%len(f.Stores)] }

// Together runs a call that many times at once.
func Together(times int, call func(n int)) {
	var callers sync.WaitGroup
	for n := range times {
		callers.Go(func() { call(n) })
	}
	callers.Wait()
}

func (f Fleet) spend(t *testing.T) {
	var firsts atomic.Int32
	Together(99, func(n int) {
		if f.store(n).Spend(t.Context(), Key(1), Noon, Noon.Add(time.Minute)) {
			firsts.Add(1)
		}
	})
	atExpiry := f.store(0).Spend(t.Context(), Key(1), Noon.Add(time.Minute), Noon.Add(time.Hour))
	afterwards := f.store(1).Spend(t.Context(), Key(1), Noon.Add(time.Minute+time.Second), Noon.Add(time.Hour))
	if firsts.Load() != 1 || atExpiry || !afterwards {
		t.Errorf("%d firsts; first at expiry %t, afterwards %t", firsts.Load(), atExpiry, afterwards)
	}
}

func (f Fleet) count(t *testing.T) {
	counts := make([]int, 60)
	Together(len(counts), func(n int) { counts[n], _ = f.store(n).Count(t.Context(), Key(2), Noon, time.Minute) })
	if slices.Sort(counts); len(slices.Compact(slices.Clone(counts))) != 60 || counts[59] != 60 {
		t.Errorf("60 events at once were counted as %v", counts)
	}
	for n, want := range []struct {
		after, closes time.Duration
		count         int
	}{{time.Minute - time.Millisecond, time.Minute, 61}, {time.Minute, 2 * time.Minute, 1}, {time.Minute, 2 * time.Minute, 2}} {
		if count, closes := f.store(n).Count(t.Context(), Key(2), Noon.Add(want.after), time.Minute); count != want.count || !closes.Equal(Noon.Add(want.closes)) {
			t.Errorf("after %v: %d, closing at %v; want %+v", want.after, count, closes, want)
		}
	}
}

func (f Fleet) rate(t *testing.T) {
	for n := range 58 {
		f.store(n).Rate(Key(3), Noon)
	}
	f.Merge()
	f.store(0).Rate(Key(3), Noon)
	for _, step := range []struct {
		after time.Duration
		want  int
	}{{59 * time.Second, 60}, {time.Minute, 61}, {90 * time.Second, 32}, {59 * time.Second, 4}, {5 * time.Minute, 1}} {
		f.Merge()
		if got := f.store(0).Rate(Key(3), Noon.Add(step.after)); got != step.want {
			t.Errorf("after %v: got %d, want %d", step.after, got, step.want)
		}
	}
}

// settle lets news go from the last node to the first, and the answer come back.
func (f Fleet) settle() {
	for range 3 {
		f.Merge()
	}
}

func (f Fleet) budget(t *testing.T) {
	for i, budget := range []state.Budget{
		{Count: 2, Window: time.Hour},
		{Count: 10, Window: time.Minute},
		{Count: 1, Window: 3 * time.Second, Burst: 40},
	} {
		key, burst := Key(uint64(100+i)), max(budget.Burst, budget.Count)
		takeAll := func(now time.Time) (taken int, wait time.Duration) {
			for n := range burst + 5 {
				if _, wait = f.store(n).Take(key, now, budget); wait == 0 {
					taken++
				}
				f.settle()
			}
			return taken, wait
		}
		if taken, wait := takeAll(Noon); taken != burst || wait != budget.Window {
			t.Errorf("%+v: %d were taken, and then the wait was %v", budget, taken, wait)
		}
		for n := range f.Stores {
			if used := f.store(n).Used(key, Noon.Add(budget.Window), budget); used != burst-budget.Count {
				t.Errorf("%+v: a window later, node %d holds %d", budget, n, used)
			}
		}
	}
}

func (f Fleet) refund(t *testing.T) {
	budget := state.Budget{Count: 1, Window: time.Minute, Burst: 200}
	for range 200 {
		f.store(0).Take(Key(110), Noon, budget)
	}
	for _, step := range []struct{ refund, want int }{{0, 200}, {50, 150}, {1000, 0}} {
		f.store(1).Refund(Key(110), Noon, budget, step.refund)
		f.settle()
		for n := range f.Stores {
			if used := f.store(n).Used(Key(110), Noon, budget); used != step.want {
				t.Errorf("after a refund of %d, node %d holds %d, want %d", step.refund, n, used, step.want)
			}
		}
	}
}

func (f Fleet) spread(t *testing.T) {
	spread := func(key state.Key, members int, gap time.Duration) (count int) {
		for n := range members {
			_ = f.store(n).CountDistinct(key, []byte{byte(n & 0xff)}, Noon.Add(time.Duration(n)*gap), time.Minute)
			f.Merge()
		}
		count = f.store(members-1).CountDistinct(key, []byte{0}, Noon.Add(time.Hour), time.Minute)
		return count
	}
	if once, again := spread(Key(4), 1, 0), spread(Key(4), 1, 0); once != 1 || again != 1 {
		t.Errorf("one member counted as %d, then %d", once, again)
	}
	if slow := spread(Key(5), 100, 15*time.Second); slow > 4 {
		t.Errorf("four members a minute counted as %d", slow)
	}
	if burst := spread(Key(6), 100, 0); burst < 60 || burst > 100 {
		t.Errorf("100 members at once counted, an hour later, as %d", burst)
	}
}

func (f Fleet) update(t *testing.T) {
	errRefused := errors.New("refused")
	extend := func(n int, now time.Time, fail error) (length int) {
		err := f.Ledgers[n%len(f.Ledgers)].Update(t.Context(), Key(7), now, func(value []byte) (*state.Record, error) {
			length = len(value) + 1
			return &state.Record{Value: make([]byte, length), Expires: now.Add(time.Minute)}, fail
		})
		if !errors.Is(err, fail) {
			t.Errorf("Update returned %v, want %v", err, fail)
		}
		return length
	}
	Together(150, func(n int) { extend(n, Noon, nil) })
	refused := extend(0, Noon, errRefused)
	late := extend(1, Noon.Add(59*time.Second), nil)
	if expired := extend(2, Noon.Add(119*time.Second), nil); refused != 151 || late != 151 || expired != 1 {
		t.Errorf("after 150 updates, the lengths were %d, %d and %d; want 151, 151 and 1", refused, late, expired)
	}
}

package state

import (
	"testing"
	"time"
)

func TestABucketGetsItsRoomBackAtTheEndOfEachWindow(t *testing.T) {
	type step struct {
		after time.Duration
		used  int
		wait  time.Duration
	}
	const s = time.Second
	for name, test := range map[string]struct {
		budget Budget
		steps  []step
	}{
		"two in a minute": {Budget{Count: 2, Window: time.Minute}, []step{
			{7 * s, 1, 0}, {30 * s, 2, 0}, {31 * s, 2, 36 * s}, {66 * s, 2, s},
			{80 * s, 1, 0}, {80 * s, 2, 0}, {80 * s, 2, 60 * s},
		}},
		"a leaky bucket": {Budget{Count: 1, Window: 3 * s, Burst: 3}, []step{
			{0, 1, 0}, {0, 2, 0}, {0, 3, 0}, {s, 3, 2 * s},
			{4 * s, 3, 0}, {4 * s, 3, 2 * s}, {9 * s, 2, 0}, {time.Hour, 1, 0},
		}},
		"an event that is counted late": {Budget{Count: 1, Window: s}, []step{
			{10 * s, 1, 0}, {0, 1, 11 * s}, {10 * s, 1, s},
		}},
		"a clock that is set back": {Budget{Count: 1, Window: time.Minute}, []step{
			{1000 * time.Hour, 1, 0}, {0, 1, 60 * s}, {60 * s, 1, 0},
		}},
	} {
		memory := NewMemory(1024)
		for i, want := range test.steps {
			if used, wait := memory.Take(key(1), noon.Add(want.after), test.budget); used != want.used || wait != want.wait {
				t.Errorf("%s, step %d: %d used and a wait of %v, want %+v", name, i, used, wait, want)
			}
		}
	}
}

func TestLookingAtABucketOrRefundingAnEmptyOneStoresNothing(t *testing.T) {
	memory, budget := NewMemory(64), Budget{Count: 5, Window: time.Minute}
	memory.Take(key(0), noon, budget)
	for n := 1; n < 10_000; n++ {
		memory.Refund(key(n), noon, budget, 1)
		if used := memory.Used(key(n), noon, budget); used != 0 {
			t.Fatalf("an unused bucket holds %d", used)
		}
	}
	if used := memory.Used(key(0), noon, budget); used != 1 {
		t.Errorf("the one bucket in use holds %d", used)
	}
}

func TestARefundIsStillSentAfterAWindowEnds(t *testing.T) {
	memory, budget := NewMemory(64), Budget{Count: 1, Window: time.Second, Burst: 200}
	memory.MergeTotal(key(0), noon, budget, Total{Used: 200, Closes: noon.Add(time.Second), Version: 1})
	memory.Refund(key(0), noon, budget, 200)
	if change := memory.TakeChange(key(0), noon.Add(time.Second), budget); change.Events != -199 {
		t.Errorf("the other nodes hold 199, and are told of %d", change.Events)
	}
}

package inbox

import (
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

func TestValuesComeOutInOrder(t *testing.T) {
	var in Inbox[int]
	for n := range 4 {
		if count := in.Put(n); count != n+1 {
			t.Errorf("the count after %d is %d", n, count)
		}
	}
	in.DropNewest()
	if got := in.Take(); !slices.Equal(got, []int{0, 1, 2}) || in.Len() != 0 || in.DropNewest() {
		t.Errorf("took %v, and left %d", got, in.Len())
	}
}

func TestEachValueIsTakenOnceOrRefused(t *testing.T) {
	var in Inbox[int]
	var accepted atomic.Int64
	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() {
			for in.Put(1) > 0 {
				accepted.Add(1)
			}
		})
	}
	taken := 0
	for taken < 10_000 {
		taken += len(in.Take())
	}
	taken += len(in.Close())
	writers.Wait()
	if int64(taken) != accepted.Load() || in.Take() != nil {
		t.Errorf("%d were accepted and %d taken", accepted.Load(), taken)
	}
}

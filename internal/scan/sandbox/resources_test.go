package sandbox

import (
	"errors"
	"fmt"
	"maps"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestOneScanRunsForEveryTwoCoresAnd64WaitFor30Seconds(t *testing.T) {
	for cores, slots := range map[int]int{1: 1, 3: 1, 4: 2, 7: 3, 8: 4, 10: 4} {
		synctest.Test(t, func(t *testing.T) {
			q, started, outcomes := newQueue(cores), time.Now(), make(chan string)
			for range slots + 65 {
				go func() { outcomes <- fmt.Sprint(q.enter(t.Context()), " after ", time.Since(started)) }()
				synctest.Wait()
			}
			time.Sleep(30*time.Second - time.Millisecond)
			q.leave()
			got := map[string]int{}
			for range slots + 65 {
				got[<-outcomes]++
			}
			if !maps.Equal(got, map[string]int{"true after 0s": slots, "false after 0s": 1, "true after 29.999s": 1, "false after 30s": 63}) {
				t.Errorf("on %d cores: %v", cores, got)
			}
		})
	}
}

func init() {
	Serve("hold", func(input []byte) []byte {
		var mebibytes int
		var wait time.Duration
		_, _ = fmt.Sscan(string(input), &mebibytes, &wait)
		held := make([]byte, mebibytes<<20) // Pages that are never touched cost the machine nothing.
		time.Sleep(wait)
		runtime.KeepAlive(held)
		return nil
	})
}

func TestAChildIsEndedAt512MiB(t *testing.T) {
	for _, test := range []struct {
		mebibytes int
		wait      time.Duration
		want      error
	}{{496, 100 * time.Millisecond, nil}, {512, time.Minute, ErrMemory}} { // The runtime needs a few of its own.
		if _, err := Run(t.Context(), "hold", strings.NewReader(fmt.Sprintf("%d %d", test.mebibytes, test.wait)), Timeout); !errors.Is(err, test.want) {
			t.Errorf("%d MiB: %v", test.mebibytes, err)
		}
	}
}

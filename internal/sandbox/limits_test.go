package sandbox

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestUpTo64ScansWaitFor30Seconds(t *testing.T) {
	defer func(usual chan struct{}) { slots = usual }(slots)
	synctest.Test(t, func(t *testing.T) {
		slots = make(chan struct{}) // No slot ever comes free.
		started, waits := time.Now(), make(chan time.Duration)
		for range 65 {
			go func() {
				if _, err := Run(t.Context(), "test", nil, Timeout); !errors.Is(err, ErrBusy) {
					t.Errorf("got %v", err)
				}
				waits <- time.Since(started)
			}()
		}
		got := map[time.Duration]int{}
		for range 65 {
			got[<-waits]++
		}
		if got[0] != 1 || got[30*time.Second] != 64 {
			t.Errorf("scans by how long they waited: %v", got)
		}
	})
}

package dns

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
)

func TestUpTo256LookupsAreUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var lookups flights[int, string]
		answer, got := make(chan struct{}), make([]string, 257)
		for i := range got {
			go func() {
				got[i] = lookups.share(t.Context(), i, "unknown", func(context.Context) string { <-answer; return "known" })
			}()
			synctest.Wait()
		}
		close(answer)
		synctest.Wait()
		if at := slices.Index(got, "unknown"); at != 256 {
			t.Errorf("the first unknown answer is at %d", at)
		}
		if again := lookups.share(t.Context(), 256, "unknown", func(context.Context) string { return "known" }); again != "known" {
			t.Error("finished lookups make no room")
		}
	})
}

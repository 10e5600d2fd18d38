package dns

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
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

func TestAnswersAreKeptForAnHourAndFailuresForTenSeconds(t *testing.T) {
	server := testbed.StartDNS(t, testbed.PTR("192.0.2.1", "bot.test"), "bot.test. A 192.0.2.1")
	server.Fail("2.2.0.192.in-addr.arpa", "PTR")
	r, now := NewResolver([]string{server.Address}), time.Now()
	r.now = func() time.Time { return now }
	for _, test := range []struct {
		ask  func()
		kept time.Duration
	}{
		{func() { r.Reverse(t.Context(), crawler) }, time.Hour}, {func() { r.Reverse(t.Context(), crawler.Next()) }, 10 * time.Second},
		{func() { r.Mail(t.Context(), "bot.test") }, time.Hour}, {func() { r.Mail(t.Context(), "gone.test") }, 10 * time.Second},
	} {
		for i, wait := range []time.Duration{0, test.kept - 1, 1} {
			before := server.Questions()
			now = now.Add(wait)
			if test.ask(); (server.Questions() == before) != (i == 1) {
				t.Errorf("kept for %s, step %d: %d questions", test.kept, i, server.Questions()-before)
			}
		}
	}
}

func TestTheNextServerJoinsInAfterASecond(t *testing.T) {
	for takes, want := range map[time.Duration]int64{time.Second - 1: 0, time.Second + 1: 1} {
		synctest.Test(t, func(t *testing.T) {
			s := &servers{all: []server{slowServer{delay: takes}, slowServer{}}, timeout: time.Minute}
			if _, answered := s.names(t.Context(), crawler); !answered || s.last.Load() != want {
				t.Errorf("the first takes %s, and server %d answered", takes, s.last.Load())
			}
		})
	}
}

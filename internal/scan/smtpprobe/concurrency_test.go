package smtpprobe

import (
	"strings"
	"testing"
)

func TestUpTo64ProbesAreUnderWay(t *testing.T) {
	for others, want := range map[int32]string{63: "DNS is off", 64: "too many probes"} {
		p := new(Prober) // With no resolver, a probe that is let in ends at once.
		p.running.Store(others)
		if got := p.Probe(t.Context(), Request{}); got.Status != Unknown || !strings.HasPrefix(got.Reason, want) || p.running.Load() != others {
			t.Errorf("beside %d others: %+v, leaving %d", others, got, p.running.Load())
		}
	}
}

package postgres

import (
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

func TestTrafficHasThreeQuartersOfTheSpool(t *testing.T) {
	for over := range int64(2) {
		settings := settingsFor("postgres://127.0.0.1:" + testbed.FreePort() + "/none")
		batch := visits.New(5, false, time.Now()).Visits(1)
		measured := node(t, t.TempDir(), settings)
		must(t, measured.Write(t.Context(), batch))
		size := measured.Spooled() + int64(len("riskgate spool 1\n"))
		settings.SpoolSize = ((size+2)/3 - over) * 4
		s := node(t, t.TempDir(), settings)
		if err := s.Write(t.Context(), batch); (err != nil) != (over == 1) {
			t.Errorf("%d bytes in a spool of %d: %v", size, settings.SpoolSize, err)
		}
	}
}

func TestThePoolHasEightConnectionsUnlessTheURLSaysOtherwise(t *testing.T) {
	for query, want := range map[string]int32{"": 8, "?pool_max_conns=9": 9} {
		config, err := parseURL("postgres://127.0.0.1/none" + query)
		if must(t, err); config.MaxConns != want {
			t.Errorf("%q: %d", query, config.MaxConns)
		}
	}
}

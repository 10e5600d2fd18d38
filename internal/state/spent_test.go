package state_test

import (
	"context"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
)

func TestAKeyStaysSpentAfterARestartUntilItExpires(t *testing.T) {
	ledger, expires := statetest.Ledger{}, statetest.Noon.Add(time.Minute)
	for _, step := range []struct {
		now   time.Time
		first bool
	}{{statetest.Noon, true}, {statetest.Noon, false}, {expires, false}, {expires.Add(time.Second), true}} {
		restarted := state.WithSpentKeys(state.NewMemory(64), ledger)
		first := restarted.Spend(t.Context(), statetest.Key(1), step.now, expires)
		if first != step.first {
			t.Errorf("at %s: first is %t", step.now, first)
		}
	}
}

type fullLedger struct{}

func (fullLedger) Update(context.Context, state.Key, time.Time, func([]byte) (*state.Record, error)) error {
	return state.ErrFull
}

func TestAKeyIsSpentOnceThoughTheLedgerFails(t *testing.T) {
	store := state.WithSpentKeys(state.NewMemory(64), fullLedger{})
	for _, want := range []bool{true, false} {
		first := store.Spend(t.Context(), statetest.Key(1), statetest.Noon, statetest.Noon.Add(time.Minute))
		if first != want {
			t.Errorf("first is %t, want %t", first, want)
		}
	}
}

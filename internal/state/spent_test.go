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
		first, err := restarted.Spend(t.Context(), statetest.Key(1), step.now, expires)
		if first != step.first || err != nil {
			t.Errorf("at %s: first is %t, %v", step.now, first, err)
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
		first, err := store.Spend(t.Context(), statetest.Key(1), statetest.Noon, statetest.Noon.Add(time.Minute))
		if first != want || err != nil {
			t.Errorf("first is %t, want %t: %v", first, want, err)
		}
	}
}

package account

import (
	"errors"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
)

func TestANewNodeNeverReplacesAnOlderKey(t *testing.T) {
	then, disk, shared := time.Unix(2e9, 0), statetest.Ledger{}, statetest.Ledger{}
	node := func(own statetest.Ledger, now time.Time, secrets ...string) *Tracker {
		tracker := NewTracker(own, secrets, func() { t.Error("a key was orphaned") })
		if err := tracker.LoadKey(t.Context(), now); err != nil {
			t.Fatal(err)
		}
		return tracker
	}
	id := func(tracker *Tracker) ID { ids, _ := tracker.IDs(t.Context(), nil, "ann", then); return ids[0] }
	want := id(node(disk, then, "first"))
	old, fresh := node(disk, then.Add(day), "second", "first"), node(statetest.Ledger{}, then.Add(day), "second")
	err := errors.Join(fresh.Share(t.Context(), shared, nil, then), old.Share(t.Context(), shared, nil, then), fresh.LoadKey(t.Context(), then), old.LoadKey(t.Context(), then))
	if err != nil || id(old) != want || id(fresh) != want {
		t.Errorf("the account was %v, and is now %v and %v: %v", want, id(old), id(fresh), err)
	}
}

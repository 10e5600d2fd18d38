package account

import (
	"maps"
	"reflect"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
)

func TestABackupIsMergedAndBringsItsKey(t *testing.T) {
	const newer = "a newer secret for the tests"
	backup, live := statetest.Ledger{}, statetest.Ledger{}
	old := newScene(t, backup)
	old.try(by("ann", "192.0.2.1", 1), succeeded)

	// The new ledger's own key comes from another secret than the backup's did.
	tracker := NewTracker(live, []string{newer, secret}, func() { t.Error("the key was lost") })
	s := &scene{t, tracker, old.now.Add(time.Hour)}
	s.try(by("bob", "192.0.2.1", 2), failed)
	restoreAll := func() statetest.Ledger {
		for key, record := range backup {
			if err := s.Restore(t.Context(), key, record, s.now); err != nil {
				t.Fatal(err)
			}
		}
		records := maps.Clone(live)
		delete(records, ringKey) // It is sealed afresh.
		return records
	}
	restoreAll()
	s.expect("a stranger", by("ann", "198.51.100.1", 1), succeeded, "NewNetwork", true)
	if first := restoreAll(); !reflect.DeepEqual(first, restoreAll()) {
		t.Error("restoring again changed something")
	}
	s.expect("what was learned since", by("ann", "198.51.100.1", 1), failed, "NewNetwork", false)
	s.expect("what the backup has", by("ann", "192.0.2.1", 1), failed, "NewNetwork", false)
	if ring := read[keyring](&session{ctx: t.Context(), ledger: live, now: s.now}, ringKey); len(ring.Sealed) != 2 {
		t.Errorf("the ring has %d keys", len(ring.Sealed))
	}
}

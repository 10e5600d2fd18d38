package ledger

import (
	"encoding/binary"
	"testing"
	"testing/synctest"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

func TestRecordsAreForgottenOnlyPastTheCapacity(t *testing.T) {
	const capacity = 100
	for stored, want := range map[int]int{capacity: 2, capacity + 1: 1} {
		path := t.TempDir()
		synctest.Test(t, func(t *testing.T) {
			l := open(t, path, capacity)
			defer l.Close()
			for i := range stored {
				_, _ = extend(t, l, keyOf(i), time.Hour+time.Duration(i)*time.Minute, -time.Hour)
			}
			time.Sleep(time.Minute)
			first, err := extend(t, l, keyOf(0), time.Hour, 0)
			if last, _ := extend(t, l, keyOf(stored-1), time.Hour, 0); first != want || last != 2 {
				t.Errorf("of %d records, the first to expire has %d updates and the last %d: %v", stored, first, last, err)
			}
		})
	}
}

func TestUpTo262144ChangesWaitInMemory(t *testing.T) {
	l, now := new(Ledger), time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	lockout := newRow(&state.Record{Expires: now.Add(time.Hour), Pinned: now.Add(time.Minute)})
	for n := range uint32(262_144) {
		var key state.Key
		binary.LittleEndian.PutUint32(key[:], n)
		if !l.shards[key[0]].makeRoom(now) {
			t.Fatalf("change %d has no room", n+1)
		}
		l.shards[key[0]].unwritten[key] = lockout
	}
	for i := range l.shards {
		s := &l.shards[i]
		held := len(s.unwritten)
		if s.makeRoom(now) {
			t.Fatal("there is room for another lockout")
		}
		if !s.makeRoom(now.Add(2*time.Minute)) || len(s.unwritten) != held-1 {
			t.Fatal("a lockout that has ended does not give way")
		}
	}
}

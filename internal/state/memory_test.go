package state

import (
	"encoding/binary"
	"net/netip"
	"testing"
	"time"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func key(n int) (k Key) {
	binary.BigEndian.PutUint64(k[:], uint64(n))
	return k
}

func TestTablesAreCappedAndKeepWhatIsInUse(t *testing.T) {
	const capacity = 4096
	store := NewMemory(capacity)
	for n := range 20 * capacity {
		if first := store.Spend(t.Context(), key(n+1), noon, noon.Add(time.Hour)); !first {
			t.Fatal("a full table refused a new key")
		}
		if first := store.Spend(t.Context(), key(0), noon, noon.Add(time.Hour)); first != (n == 0) {
			t.Fatalf("a key in use was forgotten after %d others", n)
		}
	}
	held := 0
	for i := range store.spent.shards {
		held += len(store.spent.shards[i].young) + len(store.spent.shards[i].old)
	}
	if held > capacity {
		t.Errorf("the table holds %d keys", held)
	}
}

func TestAddressKeys(t *testing.T) {
	key := func(text string) Key { return AddressKey(netip.MustParseAddr(text), 0) }
	if key("2001:db8:0:1::1") != key("2001:db8:0:1:ffff::2") || key("192.0.2.1") != key("::ffff:192.0.2.1") {
		t.Error("one client has two keys")
	}
	if key("2001:db8:0:1::1") == key("2001:db8:0:2::1") || key("192.0.2.1") == key("192.0.2.2") || key("32.1.13.184") == key("2001:db8::") {
		t.Error("two clients share a key")
	}
}

func TestAWindowThatOpenedUnderAClockThatWasAheadCloses(t *testing.T) {
	memory, now := NewMemory(1024), noon
	for range 5 {
		_, _ = memory.Count(t.Context(), key(1), now.AddDate(10, 0, 0), time.Minute)
	}
	if count, closes := memory.Count(t.Context(), key(1), now, time.Minute); count != 1 || !closes.Equal(now.Add(time.Minute)) {
		t.Errorf("the count is %d until %s", count, closes)
	}
}

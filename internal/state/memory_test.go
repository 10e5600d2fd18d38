package state

import (
	"encoding/binary"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func key(n int) (k Key) {
	binary.BigEndian.PutUint64(k[:], uint64(n))
	return k
}

func TestAKeyIsSpentOnceUntilItExpires(t *testing.T) {
	store := NewMemory(DefaultCapacity)
	var firsts atomic.Int32
	var callers sync.WaitGroup
	for range 100 {
		callers.Go(func() {
			if first, _ := store.Spend(t.Context(), key(1), noon, noon.Add(time.Minute)); first {
				firsts.Add(1)
			}
		})
	}
	callers.Wait()
	atExpiry, _ := store.Spend(t.Context(), key(1), noon.Add(time.Minute), noon.Add(time.Hour))
	afterwards, _ := store.Spend(t.Context(), key(1), noon.Add(time.Minute+time.Second), noon.Add(time.Hour))
	if firsts.Load() != 1 || atExpiry || !afterwards {
		t.Errorf("%d firsts; first at expiry %t, afterwards %t", firsts.Load(), atExpiry, afterwards)
	}
}

func TestTablesAreCappedAndKeepWhatIsInUse(t *testing.T) {
	const capacity = 4096
	store := NewMemory(capacity)
	for n := range 20 * capacity {
		if first, _ := store.Spend(t.Context(), key(n+1), noon, noon.Add(time.Hour)); !first {
			t.Fatal("a full table refused a new key")
		}
		if first, _ := store.Spend(t.Context(), key(0), noon, noon.Add(time.Hour)); first != (n == 0) {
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

func TestSpread(t *testing.T) {
	store := NewMemory(DefaultCapacity)
	spread := func(k Key, members int, gap time.Duration) (count int) {
		for n := range members {
			count, _ = store.Spread(t.Context(), k, []byte{byte(n)}, noon.Add(time.Duration(n)*gap), time.Minute)
		}
		return count
	}
	if once, again := spread(key(1), 1, 0), spread(key(1), 1, 0); once != 1 || again != 1 {
		t.Errorf("one member counted as %d, then %d", once, again)
	}
	if slow := spread(key(2), 200, 15*time.Second); slow > 4 {
		t.Errorf("four members a minute counted as %d", slow)
	}
	burst := spread(key(3), 100, 0)
	later, _ := store.Spread(t.Context(), key(3), nil, noon.Add(time.Hour), time.Minute)
	if burst < 60 || burst > 100 || later != burst {
		t.Errorf("100 members at once counted as %d, and an hour later as %d", burst, later)
	}
}

func TestRateSlidesOverTheLastMinute(t *testing.T) {
	store := NewMemory(DefaultCapacity)
	for range 59 {
		store.Rate(key(1), noon)
	}
	for _, step := range []struct {
		after time.Duration
		want  int
	}{{59 * time.Second, 60}, {time.Minute, 61}, {90 * time.Second, 32}, {59 * time.Second, 4}, {5 * time.Minute, 1}} {
		if got := store.Rate(key(1), noon.Add(step.after)); got != step.want {
			t.Errorf("after %v: got %d, want %d", step.after, got, step.want)
		}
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

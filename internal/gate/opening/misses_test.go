package opening

import (
	"net/http"
	"net/netip"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

func TestAnOldPasswordDoesNotShutOutOthersAtItsAddress(t *testing.T) {
	store, now := state.NewMemory(state.DefaultCapacity), time.Unix(1_800_000_000, 0)
	asks := func(credentials, path string) *Misses {
		header := http.Header{"Authorization": {credentials}}
		return MissesOf(store, &Request{Addr: netip.MustParseAddr("198.18.0.1"), Path: path, Header: header})
	}
	asks("Basic phone", "/a").Count(Finding{IsRight: true}, http.StatusOK, now)
	asks("Basic laptop", "/a").Count(Finding{IsRight: true}, http.StatusOK, now)
	reached := 0
	for range 600 {
		now = now.Add(time.Second)
		if phone := asks("Basic phone", "/a"); phone.Closed(now) == NotClosed {
			phone.Count(Finding{IsMiss: true}, http.StatusUnauthorized, now)
			reached++
		}
		if asks("Basic laptop", "/new").Closed(now) != NotClosed {
			t.Fatalf("the laptop is shut out after %d misses", reached)
		}
	}
	if reached > 120 {
		t.Errorf("the phone reached the app %d times in ten minutes", reached)
	}
}

func TestMissesCloseAnOpeningButNotWhatIsKnown(t *testing.T) {
	store, now := state.NewMemory(state.DefaultCapacity), time.Unix(1_800_000_000, 0)
	asks := func(client int, path string) *Misses {
		addr := netip.AddrFrom4([4]byte{198, 18, byte(client >> 8), byte(client)})
		return MissesOf(store, &Request{Site: "a.test", Opening: "feeds", Addr: addr, Method: "GET", Path: path})
	}
	expect := func(what string, m *Misses, want Closed) {
		t.Helper()
		if got := m.Closed(now); got != want {
			t.Errorf("%s: got %v, want %v", what, got, want)
		}
	}
	miss := Finding{IsMiss: true, Action: Replace}
	asks(1, "/feed").Count(Finding{IsRight: true}, http.StatusOK, now)

	for range 10 {
		expect("one of the first misses", asks(2, "/page"), NotClosed)
		asks(2, "/page").Count(miss, http.StatusOK, now)
	}
	expect("the next", asks(2, "/other"), ToAddress)
	expect("a known URL from that address", asks(2, "/feed"), NotClosed)
	expect("another address", asks(3, "/page"), NotClosed)

	for client := range 290 {
		asks(100+client, "/page").Count(miss, http.StatusOK, now)
	}
	expect("a stranger after a crowd", asks(4, "/page"), ToUnknown)
	expect("a stranger at a known URL", asks(4, "/feed"), NotClosed)
	expect("a known client at a new URL", asks(1, "/new"), NotClosed)
	expect("a certificate's renewal", asks(4, "/.well-known/acme-challenge/a"), NotClosed)

	for client := range 300 {
		asks(1000+client, "/feed").Count(miss, http.StatusOK, now)
	}
	expect("a stranger, once a crowd has missed at the known URL", asks(4, "/feed"), ToUnknown)
	expect("a known client there", asks(1, "/feed"), NotClosed)

	now = now.Add(Window + time.Second)
	expect("the first address, a minute later", asks(2, "/page"), NotClosed)
}

package top

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
)

// summary lists the first rows as "name=requests".
func summary(c *Counter, kind Kind, limit int) string {
	var rows []string
	for _, row := range c.Rows(kind, limit) {
		rows = append(rows, fmt.Sprintf("%s=%d", row.Name, row.Requests))
	}
	return strings.Join(rows, " ")
}

func TestPathsAreGroupedByFolder(t *testing.T) {
	paths := []string{"/", "/", "/login", "/LOGIN/", "//login", "/ann/repo", "/ann/repo/issues/1", "/wiki"}
	for i := range 30 {
		paths = append(paths, fmt.Sprint("/ann/repo/commit/", i))
	}
	for i := range 4 {
		paths = append(paths, fmt.Sprint("/wiki/page", i%2))
	}
	for under, want := range map[string]string{
		"":       "/ann/repo/commit/*=30 /wiki/*=5 /login=3 /=2 /ann/repo=1 /ann/repo/issues/1=1",
		"/WIKI":  "/wiki/page0=2 /wiki/page1=2 /wiki=1",
		"/login": "/login=3",
	} {
		filter := history.Filter{Path: under}
		c := NewCounter(filter, []Kind{Paths}, netip.Addr.BitLen)
		selected := func(f history.Filter) (found []*history.Snapshot) {
			for _, path := range paths {
				if s := (&history.Snapshot{Path: path}); f.Matches(s) {
					found = append(found, s)
				}
			}
			return found
		}
		for _, s := range selected(filter) {
			c.Add(s)
		}
		if got := summary(c, Paths, 10); got != want {
			t.Errorf("under %q: got %s, want %s", under, got, want)
		}
		for _, row := range c.Rows(Paths, 10) {
			if found := len(selected(row.Filter)); int64(found) != row.Requests {
				t.Errorf("%s has %d requests, and leads to %d", row.Name, row.Requests, found)
			}
		}
	}
}

func TestAddressesAreGroupedByWhoIsLikelyToControlThem(t *testing.T) {
	var all []*history.Snapshot
	add := func(count int, format string, asn uint32) {
		for i := range count {
			all = append(all, &history.Snapshot{IP: netip.MustParseAddr(fmt.Sprintf(format, i)), ASN: asn})
		}
	}
	add(40, "45.9.9.%d", 0)
	add(1, "45.9.200.%d", 0)
	add(30, "46.1.%d.1", 0)
	add(20, "2001:db8:1:2::%d", 0)
	add(2, "47.%d.0.1", 64500)
	for _, test := range []struct {
		filter history.Filter
		kind   Kind
		limit  int
		want   string
	}{
		{history.Filter{}, Networks, 9, "45.9.9.0/24=40 46.1.0.0/16=30 2001:db8:1::/48=20 AS64500=2 45.9.200.0/24=1"},
		{history.Filter{ASN: 64500}, Networks, 9, "47.0.0.0/24=1 47.1.0.0/24=1"},
		{history.Filter{Network: netip.MustParsePrefix("46.1.0.0/16")}, Networks, 1, "46.1.0.0/24=1"},
		{history.Filter{Network: netip.MustParsePrefix("45.9.9.0/30")}, Networks, 9, "45.9.9.0/30=4"},
		{history.Filter{}, Addresses, 2, "2001:db8:1:2::/64=20 45.9.9.0=1"},
		{history.Filter{Network: netip.MustParsePrefix("2001:db8:1:2::/64")}, Addresses, 1, "2001:db8:1:2::=1"},
	} {
		c := NewCounter(test.filter, []Kind{test.kind}, netip.Addr.BitLen)
		for _, s := range all {
			if test.filter.Matches(s) {
				c.Add(s)
			}
		}
		if got := summary(c, test.kind, test.limit); got != test.want {
			t.Errorf("%s of %s: got %s, want %s", test.kind, test.filter, got, test.want)
		}
	}
}

func TestHeavyHittersAreFoundAmongAMillionAddresses(t *testing.T) {
	c := NewCounter(history.Filter{}, []Kind{Addresses}, netip.Addr.BitLen)
	steady, late := &history.Snapshot{IP: netip.MustParseAddr("192.0.2.1")}, &history.Snapshot{IP: netip.MustParseAddr("192.0.2.2")}
	once := new(history.Snapshot)
	for i := range 1_000_000 {
		once.IP = netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)})
		c.Add(once)
		if i%5000 == 0 {
			c.Add(steady)
		}
		if i > 900_000 && i%1000 == 0 {
			c.Add(late)
		}
		if held := len(c.tables[0].groups); held > maxGroups {
			t.Fatalf("%d groups are held", held)
		}
	}
	if got, want := summary(c, Addresses, 2), "192.0.2.1=200 192.0.2.2=99"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if rows := c.Rows(Addresses, 2); rows[0].Missed != 0 || rows[1].Missed == 0 || rows[1].Missed > 1_000_000/(maxGroups/2) {
		t.Errorf("they may have missed %d and %d requests", rows[0].Missed, rows[1].Missed)
	}
}

package explain

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

func TestTheSearchBesideAFactFindsItsRequest(t *testing.T) {
	s := &history.Snapshot{
		IP: netip.MustParseAddr("::ffff:192.0.2.1"), DeviceID: uuid.New(), VisitorID: uuid.New(), UserHID: "ann ",
		Method: "GET", Path: "/a%20b/", Country: "Germany", CountryCode: "DE", ASN: 64500, Browser: "Firefox", OS: "Linux",
	}
	var searchable []string
	for _, fact := range Facts(s) {
		if fact.Alike == (history.Filter{}) {
			continue
		}
		searchable = append(searchable, fact.Name)
		filter, err := history.ParseFilter(fact.Alike.Values(), time.Now())
		if err != nil || !filter.Matches(s) || filter.Matches(new(history.Snapshot)) {
			t.Errorf("%s leads to %q: %v", fact.Name, filter, err)
		}
	}
	if want := []string{"Request", "Address", "Device", "Visitor", "User", "Country", "Network", "Client"}; !slices.Equal(searchable, want) {
		t.Errorf("got %q, want %q", searchable, want)
	}
}

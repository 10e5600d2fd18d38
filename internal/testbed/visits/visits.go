// Package visits makes snapshots for the tests and benchmarks of stores.
package visits

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

// Source makes realistic snapshots: random visits by a fixed set of people with
// 200 User-Agents, to 5,000 paths. One visit in ten is blocked.
type Source struct {
	random *rand.Rand
	people []history.Snapshot
	paths  []string
	// Clock is the time of the latest visit, and Gap the mean time between two.
	Clock time.Time
	Gap   time.Duration
}

// New returns a source whose first visit is just after start. Identified people carry every identifier.
func New(size int, identified bool, start time.Time) *Source {
	c := &Source{random: rand.New(rand.NewPCG(1, 2)), Gap: time.Millisecond, Clock: start.UTC().Truncate(time.Microsecond)}
	countries := [][2]string{{"DE", "Germany"}, {"US", "United States"}, {"BR", "Brazil"}, {"IN", "India"}, {"GB", "United Kingdom"}}
	systems := []string{"Windows NT 10.0; Win64; x64", "Macintosh; Intel Mac OS X 10_15_7", "X11; Linux x86_64", "Linux; Android 10; K"}
	for i := range size {
		country, asn := countries[i%len(countries)], c.random.Uint32N(500)
		person := history.Snapshot{
			IP:      netip.AddrFrom4([4]byte{byte(c.random.Uint32()), byte(c.random.Uint32()), byte(i >> 8), byte(i)}),
			UserHID: history.Anonymous, OS: "Windows", Browser: "Chrome", DeviceType: "desktop", ConnectionType: "direct",
			CountryCode: country[0], Country: country[1], ASN: asn * 131, Network: fmt.Sprintf("Provider %x Ltd", asn*7919),
			UserAgent: fmt.Sprintf("Mozilla/5.0 (%s) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/%d.0.0.0 Safari/537.36", systems[i%4], 100+i/4%50),
			Decision:  "allow", Cause: "score", Reason: "The score is below the challenge threshold of 55", Token: "none",
			Source: history.SourceInline, Site: "shop.example", Host: "shop.example", Method: "GET", Protocol: "HTTP/2.0",
			Details: []history.Detail{}, Signals: []string{},
		}
		if identified {
			person.SessionID, person.CookieID, person.DeviceID, person.VisitorID = uuid.New(), uuid.New(), uuid.New(), uuid.New()
			person.UserHID = fmt.Sprintf("%016x%016x", c.random.Uint64(), c.random.Uint64())
		}
		if i%10 == 0 {
			person.Decision, person.Reason, person.Score = "block", "The score reached the block threshold of 80", 90
			person.Signals = []string{"AutomationTool"}
			person.Details = []history.Detail{{Value: 90, Description: "The client is an HTTP library or a driven browser: curl"}}
		}
		c.people = append(c.people, person)
	}
	for i := range 5000 {
		c.paths = append(c.paths, fmt.Sprintf("/products/%d/item-%x", i%40, c.random.Uint32()))
	}
	return c
}

// Visits returns the next n.
func (c *Source) Visits(n int) []*history.Snapshot {
	batch := make([]*history.Snapshot, n)
	for i := range batch {
		batch[i] = new(history.Snapshot)
	}
	return c.Refill(batch)
}

// Refill overwrites a batch with the next visits.
func (c *Source) Refill(batch []*history.Snapshot) []*history.Snapshot {
	for _, s := range batch {
		c.Clock = c.Clock.Add(time.Duration(1+c.random.Int64N(2*c.Gap.Microseconds())) * time.Microsecond)
		*s = c.people[c.random.IntN(len(c.people))]
		s.RequestID, s.LastRequestTime, s.Path = history.NewRequestID(c.Clock), c.Clock, c.paths[c.random.IntN(len(c.paths))]
	}
	return batch
}

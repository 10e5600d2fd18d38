package embedded

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func query(t testing.TB, by history.Identifier, value string) history.Query {
	t.Helper()
	q, err := history.NewQuery(by, value)
	must(t, err)
	return q
}

func dirSize(dir string) (size int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil && !info.IsDir() {
				size += info.Size()
			}
		}
		return nil
	})
	return size
}

// crowd makes realistic snapshots: random visits by a fixed set of people with
// 200 User-Agents, to 5,000 paths. One visit in ten is blocked.
type crowd struct {
	random *rand.Rand
	people []history.Snapshot
	paths  []string
	clock  time.Time
}

func newCrowd(size int, identified bool, start time.Time) *crowd {
	c := &crowd{random: rand.New(rand.NewPCG(1, 2)), clock: start.UTC().Truncate(time.Microsecond)}
	countries := [][2]string{{"DE", "Germany"}, {"US", "United States"}, {"BR", "Brazil"}, {"IN", "India"}, {"GB", "United Kingdom"}}
	systems := []string{"Windows NT 10.0; Win64; x64", "Macintosh; Intel Mac OS X 10_15_7", "X11; Linux x86_64", "Linux; Android 10; K"}
	for i := range size {
		country, asn := countries[i%len(countries)], c.random.Uint32N(500)
		person := history.Snapshot{
			IP:      netip.AddrFrom4([4]byte{byte(c.random.Uint32()), byte(c.random.Uint32()), byte(i >> 8), byte(i)}),
			UserHID: history.Anonymous, OS: "Windows", Browser: "Chrome", DeviceType: "desktop", ConnectionType: "direct",
			CountryCode: country[0], Country: country[1], ASN: asn * 131, Network: fmt.Sprintf("Provider %x Ltd", asn*7919),
			UserAgent: fmt.Sprintf("Mozilla/5.0 (%s) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/%d.0.0.0 Safari/537.36", systems[i%4], 100+i/4%50),
			Decision:  "allow", Reason: "The score is below the challenge threshold of 55", Token: "none",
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

func (c *crowd) visits(n int) []*history.Snapshot {
	batch := make([]*history.Snapshot, n)
	for i := range batch {
		batch[i] = new(history.Snapshot)
	}
	return c.refill(batch)
}

func (c *crowd) refill(batch []*history.Snapshot) []*history.Snapshot {
	for _, s := range batch {
		c.clock = c.clock.Add(time.Duration(1+c.random.IntN(2000)) * time.Microsecond)
		*s = c.people[c.random.IntN(len(c.people))]
		s.RequestID, s.LastRequestTime, s.Path = history.NewRequestID(c.clock), c.clock, c.paths[c.random.IntN(len(c.paths))]
	}
	return batch
}

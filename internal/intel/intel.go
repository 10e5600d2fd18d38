// Package intel is what a config knows from outside: the databases, lists, keys and
// models that it names. Each is a file or a URL, and is followed as it changes.
package intel

import (
	"net/netip"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/client/botauth"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/intel/dns"
	"github.com/riskgate/caddy-riskgate/internal/intel/feed"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/scan/content"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
)

// Config is how sources are opened.
type Config struct {
	// CacheDir is where the copies of URLs are kept.
	CacheDir string
	// Resolver is nil when DNS is off.
	Resolver *dns.Resolver
	// Share returns the value that another config has opened under a key, or else calls
	// open. So a reload reads no list again.
	Share func(key any, open func() (Shared, error)) (Shared, error)
	// Logger returns the running config's, since a source outlives the config that opened it.
	Logger func() *zap.Logger
	Now    func() time.Time
	// Fault is told when a lookup at an outside service fails.
	Fault func(error)
}

// Shared is a value that several configs use. Destruct is called when the last has gone.
type Shared interface{ Destruct() error }

// Sources is all that one config has loaded. Add to it first; after that it is safe for concurrent use.
type Sources struct {
	Config
	Agents botauth.Agents
	Emails email.Checker
	URLs   urlscan.Scanner

	databases    []feed.Feed[*ipintel.Database]
	addressLists []addressList
	addresses    *ipintel.Cache
	model        func() *content.Model // nil, or returning nil, where the built-in one serves
	feeds        []anyFeed
}

type addressList struct {
	feed.Feed[*ipintel.List]
	kind ipintel.Kind
}

// New returns sources that know only what is built in.
func New(config Config) *Sources {
	s := &Sources{
		Config: config,
		Agents: botauth.Agents{},
		Emails: email.Checker{Resolver: config.Resolver, Lists: map[string][]func() email.Set{}},
		URLs:   urlscan.Scanner{Now: config.Now, Fault: config.Fault},
	}
	s.addresses = ipintel.NewCache(s.askAll)
	return s
}

// Lookup returns what is known of an address.
func (s *Sources) Lookup(addr netip.Addr) ipintel.Facts {
	return s.addresses.Lookup(addr, dataVersion.Load())
}

// askAll takes the operator's databases before the built-in one, and all before the lists, which may
// name ASNs. Where they differ, the first wins.
func (s *Sources) askAll(addr netip.Addr) (facts ipintel.Facts) {
	if !addr.IsValid() {
		return facts
	}
	addr = addr.Unmap()
	for _, database := range s.databases {
		database.Get().Fill(addr, &facts)
	}
	ipintel.BuiltIn().Fill(addr, &facts)
	var missing ipintel.Kind
	for _, source := range s.addressLists {
		if list := source.Get(); list != nil {
			list.Fill(addr, &facts)
		} else {
			missing |= source.kind
		}
	}
	// While one of a crawler's lists is missing, the others cannot show that an address is not the crawler's.
	facts.Known &^= missing & ipintel.CrawlerKinds
	return facts
}

// ContentModel returns the operator's model, or the built-in one until that has been fetched.
func (s *Sources) ContentModel() *content.Model {
	if s.model != nil {
		if own := s.model(); own != nil {
			return own
		}
	}
	return content.BuiltIn()
}

// Follow starts to fetch the URLs and to watch the files. Until then nothing connects out.
func (s *Sources) Follow() {
	for _, source := range s.feeds {
		source.follow()
	}
}

// LoadCopies reads the copies of URLs that are on disk, and fetches nothing. It reports
// whether every source now has data.
func (s *Sources) LoadCopies() (complete bool) {
	complete = true
	for _, source := range s.feeds {
		source.loadCopy()
		if source.health().Loaded.IsZero() {
			complete = false
		}
	}
	return complete
}

// Health describes each source, and then the built-in database.
func (s *Sources) Health() (parts []health.Part) {
	for _, source := range s.feeds {
		parts = append(parts, source.health())
	}
	parts = append(parts, health.Part{Kind: health.Data, Name: ipintel.BuiltInName, Built: ipintel.BuiltIn().Built()})
	for i, part := range parts {
		if !part.Built.IsZero() {
			parts[i].AgeDays = max(int(s.Now().Sub(part.Built)/daily), 0)
		}
	}
	return parts
}

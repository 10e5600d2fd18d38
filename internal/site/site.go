// Package site says which site a request belongs to and whose key it carries, and
// keeps each site's credits. Sites come from the config and from a store that
// admins change at run time; a [Registry] shows the two as one.
package site

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/proof/seal"
)

// Default is the site of a host that the config does not name. Clients choose the
// Host header, so it never becomes a site by itself.
const Default = "default"

// Store keeps what outlives a config. It is safe for concurrent use, and a change
// is durable by the time that it returns.
type Store interface {
	// Version changes whenever Records would. It is on every request's path.
	Version() uint64
	// Records returns every record, by domain. Callers change none of it. With an
	// error, there may still be some: they name sites, but their keys cannot be trusted.
	Records() (map[string]Record, error)
	// ChangeRecord stores what change returns. It gets the zero Record for a new domain, and
	// returns nil to remove the site and its usage. Calls run one at a time.
	ChangeRecord(domain string, change func(Record) (*Record, error)) error
	Usage(domain string) (Usage, error)
	// ChangeUsage is atomic. If change fails, nothing is stored.
	ChangeUsage(domain string, change func(*Usage) error) error
	// Charge is ChangeUsage with [Charge.Apply], except that a store which is cut
	// off may go by the balance that it last knew.
	Charge(Charge) error
}

// Site is a site as it stands. It is shared, so callers do not change it.
type Site struct {
	Record
	// Declared is set when the config has it.
	Declared bool
	// signer is the secret of the config's first key.
	signer string
}

// Registry is one config's view of the sites. It is filled while the config
// loads, and is safe for concurrent use once it has a store.
type Registry struct {
	declared *view             // the config's sites alone
	implied  map[string]string // each host that the Caddy config names, by itself

	store  Store
	sealer *seal.Sealer
	now    func() time.Time

	building sync.Mutex
	latest   atomic.Pointer[view]
}

// view is the sites at one version of the store.
type view struct {
	version uint64
	err     error // why the store's sites are missing or in doubt
	sites   map[string]*Site
	names   map[string]string // domain, by domain or alias
	publics map[string]*Site  // by public key
	owners  map[[sha256.Size]byte]*Site
}

func newView() *view {
	return &view{sites: map[string]*Site{}, names: map[string]string{}, publics: map[string]*Site{}, owners: map[[sha256.Size]byte]*Site{}}
}

// add gives a site those of its names that are free.
func (v *view) add(s *Site) {
	v.sites[s.Domain], v.publics[s.PublicKey] = s, cmp.Or(v.publics[s.PublicKey], s)
	for _, name := range append([]string{s.Domain}, s.Aliases...) {
		v.names[name] = cmp.Or(v.names[name], s.Domain)
	}
	for _, key := range s.Keys {
		v.owners[[sha256.Size]byte(key.Hash)] = s
	}
}

// checkFree finds a name or a public key that a site other than self already has.
func (v *view) checkFree(self, domain string, settings *Settings) error {
	for _, name := range append([]string{domain}, settings.Aliases...) {
		if owner, taken := v.names[name]; taken && owner != self {
			return fmt.Errorf("%s already belongs to the site %s: name each host once", name, owner)
		}
	}
	if owner := v.publics[settings.PublicKey]; settings.PublicKey != "" && owner != nil && owner.Domain != self {
		return fmt.Errorf("the site %s has the same public key: give each site its own", owner.Domain)
	}
	return nil
}

// NewRegistry returns an empty registry.
func NewRegistry(now func() time.Time) *Registry {
	return &Registry{declared: newView(), implied: map[string]string{}, now: now}
}

// Declare adds a site from the config. Names may start with "*." to stand for any one label.
func (r *Registry) Declare(domain string, settings Settings) error {
	s := &Site{Record: Record{Domain: Normalize(domain), Settings: settings}, Declared: true}
	s.Aliases = normalizeAll(s.Aliases)
	if err := r.declared.checkFree("", s.Domain, &s.Settings); err != nil {
		return err
	}
	r.declared.add(s)
	return nil
}

// DeclareKey gives a declared site a key with every scope. Its first signs webhooks.
func (r *Registry) DeclareKey(domain, secret string) error {
	s, key := r.declared.sites[Normalize(domain)], keyFor(secret)
	if owner := r.declared.owners[[sha256.Size]byte(key.Hash)]; owner != nil {
		return fmt.Errorf("the site %s has the same key: give each site its own, once", owner.Domain)
	}
	key.Configured = true
	s.Keys, s.signer = append(s.Keys, key), cmp.Or(s.signer, secret)
	r.declared.add(s)
	return nil
}

// Imply makes a host that the Caddy config names a site, unless another site has it.
func (r *Registry) Imply(host string) {
	host = Normalize(host)
	r.implied[host] = host
}

// current is the config's sites alone until Attach, so it works for a config that failed to start.
func (r *Registry) current() *view {
	v := r.latest.Load()
	if v == nil {
		return r.declared
	}
	if v.version == r.store.Version() {
		return v
	}
	return r.rebuild()
}

func (r *Registry) rebuild() *view {
	r.building.Lock()
	defer r.building.Unlock()
	version := r.store.Version()
	if v := r.latest.Load(); v != nil && v.version == version {
		return v
	}
	v := newView()
	records, err := r.store.Records()
	v.version, v.err = version, err
	for domain, declared := range r.declared.sites {
		v.add(declared.with(records[domain]))
	}
	for _, domain := range slices.Sorted(maps.Keys(records)) {
		if record := records[domain]; record.Managed && v.names[domain] == "" {
			// A config that declared it for a while may have left notes on its keys, which have no hash.
			record.Keys = slices.DeleteFunc(slices.Clone(record.Keys), func(k Key) bool { return k.Configured })
			v.add((&Site{Record: record}).withPublicKey())
		}
	}
	r.latest.Store(v)
	return v
}

// with adds to a declared site what was changed at run time.
func (s Site) with(record Record) *Site {
	s.CreatedAt, s.Disabled, s.Keys = record.CreatedAt, record.Disabled, slices.Clone(s.Keys)
	if record.Replaces != nil && *record.Replaces == s.Callback {
		s.Callback = record.Callback
	}
	for _, stored := range record.Keys {
		if !stored.Configured {
			s.Keys = append(s.Keys, stored)
		} else if key := s.Key(stored.ID); key != nil {
			key.Disabled, key.Revoked = stored.Disabled, stored.Revoked
		}
	}
	return s.withPublicKey()
}

// withPublicKey derives the default, which is no secret, so that it is the same on every node.
func (s *Site) withPublicKey() *Site {
	sum := sha256.Sum256([]byte(s.Domain))
	s.PublicKey = cmp.Or(s.PublicKey, "pk_"+hex.EncodeToString(sum[:12]))
	return s
}

// Key returns the key with that id, or nil.
func (r *Record) Key(id string) *Key {
	if i := slices.IndexFunc(r.Keys, func(k Key) bool { return k.ID == id }); i >= 0 {
		return &r.Keys[i]
	}
	return nil
}

// ForHost returns the name of the site that a request's Host header belongs to.
func (r *Registry) ForHost(host string) string {
	host = Normalize(host)
	return cmp.Or(lookup(r.current().names, host), lookup(r.implied, host), Default)
}

// Named returns the name of the site that a name in the config or in a query stands
// for. The site is nil if it has no keys or settings, being neither declared nor managed.
func (r *Registry) Named(name string) (string, *Site) {
	v, name := r.current(), Normalize(name)
	name = cmp.Or(lookup(v.names, name), name)
	return name, v.sites[name]
}

// Names returns the name of every site that requests can belong to, sorted, with Default last.
func (r *Registry) Names() []string {
	names := slices.Collect(maps.Keys(r.current().sites))
	for host := range r.implied {
		names = append(names, r.ForHost(host))
	}
	slices.Sort(names)
	return append(slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == Default }), Default)
}

// HasPagesOn reports whether a host is one of a site's or of its origins, with or without www,
// or a subdomain that no other site has. A site with no domain among those may be on any host.
func (r *Registry) HasPagesOn(name, host string) bool {
	_, s := r.Named(name)
	host = Normalize(host)
	owner := lookup(r.current().names, host)
	if s == nil || owner == s.Domain {
		return true
	}
	hosts := append([]string{s.Domain}, s.Aliases...)
	for _, origin := range s.Origins {
		_, originHost, _ := strings.Cut(origin, "://")
		if Normalize(originHost) == host {
			return true
		}
		hosts = append(hosts, Normalize(originHost))
	}
	hosts = slices.DeleteFunc(hosts, func(own string) bool { return !strings.Contains(own, ".") })
	return len(hosts) == 0 || owner == "" && slices.ContainsFunc(hosts, func(own string) bool {
		return strings.HasSuffix("."+host, "."+strings.TrimPrefix(strings.TrimPrefix(own, "*."), "www."))
	})
}

// ForPage returns the site that has a public key, if a page at that origin may use it.
func (r *Registry) ForPage(publicKey, origin string) (*Site, error) {
	v := r.current()
	s := v.publics[publicKey]
	if s == nil || s.Disabled {
		return nil, errors.New("no enabled site has that public key")
	}
	_, host, _ := strings.Cut(origin, "://")
	if lookup(v.names, Normalize(host)) != s.Domain && !slices.ContainsFunc(s.Origins, func(o string) bool { return strings.EqualFold(o, origin) }) {
		return nil, errors.New("the page's origin is not among the site's origins")
	}
	return s, nil
}

func lookup(sites map[string]string, host string) string {
	if site, ok := sites[host]; ok {
		return site
	}
	if dot := strings.IndexByte(host, '.'); dot > 0 && len(sites) > 0 {
		return sites["*"+host[dot:]]
	}
	return ""
}

// Authenticate returns the site and key that a secret opens. If domain is not nil,
// it must name that site. An error other than a key's own means that the store is
// unavailable, so that nothing can be said.
//
// Only the secret's hash is looked up and compared, the last in constant time, so
// timing tells nothing of any key's bytes or length.
func (r *Registry) Authenticate(domain *string, secret string) (*Site, *Key, error) {
	v, hash := r.current(), sha256.Sum256([]byte(secret))
	// A key from the config may have been revoked in the store.
	if v.err != nil {
		return nil, nil, v.err
	}
	s := v.owners[hash]
	if s == nil || domain != nil && lookup(v.names, Normalize(*domain)) != s.Domain {
		return nil, nil, ErrInvalidKey
	}
	key := &s.Keys[slices.IndexFunc(s.Keys, func(k Key) bool { return subtle.ConstantTimeCompare(k.Hash, hash[:]) == 1 })]
	if err := key.Usable(r.now()); err != nil {
		return nil, nil, err
	}
	if s.Disabled {
		return nil, nil, ErrDisabledKey
	}
	return s, key, nil
}

// IsKey reports whether text is, or was, any site's key.
func (r *Registry) IsKey(text string) bool {
	owners := r.current().owners
	return len(owners) > 0 && owners[sha256.Sum256([]byte(text))] != nil
}

// Errors of the calls that manage sites. Each is wrapped with the particulars.
var (
	ErrNotFound = errors.New("not found")
	ErrInvalid  = errors.New("invalid")
	ErrConflict = errors.New("not possible")
)

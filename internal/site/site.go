// Package site says which site a request belongs to, and whose key it carries.
package site

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"strings"
)

// Default is the site of a host that the config does not name. Clients choose the
// Host header, so it never becomes a site by itself.
const Default = "default"

type keyHash [sha256.Size]byte

// Registry holds the sites of one config. It is filled while the config loads,
// and is safe for concurrent use after that.
type Registry struct {
	declared map[string]string // site, by domain or alias
	implied  map[string]string // each host that the Caddy config names, by itself
	keys     map[string][]keyHash
	owners   map[keyHash]string
}

// NewRegistry returns an empty registry.
func NewRegistry() *Registry {
	return &Registry{declared: map[string]string{}, implied: map[string]string{}, keys: map[string][]keyHash{}, owners: map[keyHash]string{}}
}

// Declare adds a site. Names may start with "*." to stand for any one label.
func (r *Registry) Declare(domain string, aliases []string) error {
	domain = Normalize(domain)
	for _, name := range append([]string{domain}, aliases...) {
		name = Normalize(name)
		if owner, taken := r.declared[name]; taken {
			return fmt.Errorf("%s already belongs to the site %s: name each host once", name, owner)
		}
		r.declared[name] = domain
	}
	return nil
}

// AddKey gives a declared site a secret key.
func (r *Registry) AddKey(domain, key string) error {
	domain, hash := Normalize(domain), keyHash(sha256.Sum256([]byte(key)))
	if owner, taken := r.owners[hash]; taken && owner != domain {
		return fmt.Errorf("the site %s has the same key: give each site its own", owner)
	}
	r.keys[domain], r.owners[hash] = append(r.keys[domain], hash), domain
	return nil
}

// Imply makes a host that the Caddy config names a site, unless a declared one has it.
func (r *Registry) Imply(host string) {
	host = Normalize(host)
	r.implied[host] = host
}

// ForHost returns the site of a request's Host header.
func (r *Registry) ForHost(host string) string {
	host = Normalize(host)
	return cmp.Or(lookup(r.declared, host), lookup(r.implied, host), Default)
}

// Named returns the site that a name in the config or in a query stands for.
func (r *Registry) Named(name string) (site string, declared bool) {
	name = Normalize(name)
	site = lookup(r.declared, name)
	return cmp.Or(site, name), site != ""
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

// Authenticate returns the site that a domain and key open. Keys are compared as
// hashes and in constant time, so timing tells nothing of their bytes or length.
func (r *Registry) Authenticate(domain, key string) (site string, ok bool) {
	site, _ = r.Named(domain)
	hash, matches := sha256.Sum256([]byte(key)), 0
	for _, known := range r.keys[site] {
		matches |= subtle.ConstantTimeCompare(hash[:], known[:])
	}
	return site, matches == 1
}

// IsKey reports whether text is any site's key.
func (r *Registry) IsKey(text string) bool {
	if len(r.owners) == 0 {
		return false
	}
	_, ok := r.owners[sha256.Sum256([]byte(text))]
	return ok
}

// Package dns asks the questions that Riskgate has for DNS, within bounds, and
// tells "no" from "no answer".
package dns

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/memo"
)

const (
	lookupTimeout = 5 * time.Second
	maxInFlight   = 256
	maxNames      = 4
	answerTTL     = time.Hour
	failureTTL    = 10 * time.Second
)

// Name is one of the names that an address claims.
type Name struct {
	Host string // in lower case, with no final dot
	// Confirmed is set when the name leads back to the address. If Unsure is set
	// instead, the question got no answer.
	Confirmed, Unsure bool
}

// Reverse is the answer for an address. With Unsure set, there was none.
type Reverse struct {
	Names  []Name
	Unsure bool
	Cached bool
}

var answers = memo.New[string, Reverse](50_000)

// Resolver is safe for concurrent use.
type Resolver struct {
	resolver *net.Resolver
	scope    string // keeps different servers' answers apart in the cache

	reverse flights[netip.Addr, Reverse]
	mail    flights[string, Mail]
}

// NewResolver asks the servers in turn, or the system's if there are none.
func NewResolver(servers []string) *Resolver {
	r := &Resolver{resolver: net.DefaultResolver, scope: strings.Join(servers, ",") + " "}
	if len(servers) > 0 {
		var turn atomic.Uint64
		r.resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, servers[turn.Add(1)%uint64(len(servers))])
		}}
	}
	return r
}

// Reverse returns an address's names. If ctx ends first the answer is unsure, and
// the lookup goes on for the next caller.
func (r *Resolver) Reverse(ctx context.Context, addr netip.Addr) Reverse {
	if answer, ok := answers.Get(r.scope + addr.String()); ok {
		answer.Cached = true
		return answer
	}
	return r.reverse.share(ctx, addr, Reverse{Unsure: true}, func(ctx context.Context) Reverse { return r.lookUpNames(ctx, addr) })
}

func (r *Resolver) lookUpNames(ctx context.Context, addr netip.Addr) (answer Reverse) {
	hosts, err := r.resolver.LookupAddr(ctx, addr.String())
	answer.Unsure = len(hosts) == 0 && isUnanswered(err)
	unsure := answer.Unsure
	for _, host := range hosts[:min(len(hosts), maxNames)] {
		name := r.confirm(ctx, strings.ToLower(strings.TrimSuffix(host, ".")), addr)
		answer.Names, unsure = append(answer.Names, name), unsure || name.Unsure
	}
	ttl := answerTTL
	if unsure {
		ttl = failureTTL
	}
	answers.SetFor(r.scope+addr.String(), answer, ttl)
	return answer
}

func (r *Resolver) confirm(ctx context.Context, host string, addr netip.Addr) Name {
	family := "ip6"
	if addr.Is4() {
		family = "ip4"
	}
	found, err := r.resolver.LookupNetIP(ctx, family, host+".")
	return Name{Host: host, Unsure: isUnanswered(err), Confirmed: slices.ContainsFunc(found, func(a netip.Addr) bool { return a.Unmap() == addr })}
}

func isUnanswered(err error) bool {
	dnsErr, ok := errors.AsType[*net.DNSError](err)
	return ok && !dnsErr.IsNotFound
}

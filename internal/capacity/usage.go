package capacity

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/client/network"
	"github.com/riskgate/caddy-riskgate/internal/util/heavy"
)

const (
	// halfLife is how soon use of the app is forgiven.
	halfLife = 15 * time.Second
	// maxUsers addresses are kept, and as many networks and agents.
	maxUsers = 512
	// maxAgent is how many bytes of a User-Agent count.
	maxAgent = 256
)

// usage is the seconds of the app's time that have lately gone to each address, network and agent.
// A scraper can spread itself over any of these, but it wants costly pages, so it is heavy in its shapes.
type usage struct {
	total     float64
	addresses charges[netip.Prefix]
	networks  charges[network.Network]
	agents    charges[string]
	// unfaded is the time for which the charges have yet to be faded.
	unfaded time.Duration
}

type charges[K comparable] map[K]*charge

type charge struct {
	seconds float64
	// site is where it was last charged. No other site is shown it.
	site *site
}

func (c charges[K]) of(key K) float64 {
	if known := c[key]; known != nil {
		return known.seconds
	}
	return 0
}

func (c *charges[K]) add(key K, seconds float64, at *site) {
	if known := (*c)[key]; known != nil {
		known.seconds += seconds
		known.site = at
		return
	}
	if *c == nil {
		*c = charges[K]{}
	}
	if len(*c) >= maxUsers {
		heavy.Keep(*c, maxUsers/2, func(c *charge) float64 { return c.seconds })
	}
	(*c)[key] = &charge{seconds, at}
}

func (c charges[K]) scale(factor float64) {
	maps.DeleteFunc(c, func(_ K, known *charge) bool {
		known.seconds *= factor
		return known.seconds < 1e-4
	})
}

// remainder returns what is left of one after some time, at a half-life.
func remainder(elapsed, halfLife time.Duration) float64 {
	return math.Exp2(-elapsed.Seconds() / halfLife.Seconds())
}

// fade goes through the tables once a second at most.
func (u *usage) fade(elapsed time.Duration) {
	u.unfaded += elapsed
	if u.unfaded < time.Second {
		return
	}
	factor := remainder(u.unfaded, halfLife)
	u.unfaded = 0
	u.total *= factor
	u.addresses.scale(factor)
	u.networks.scale(factor)
	u.agents.scale(factor)
}

// addressOf counts an IPv6 /64 as one, since one client can use all of it.
func addressOf(t *Ticket) netip.Prefix {
	return netip.PrefixFrom(t.Addr, min(t.Addr.BitLen(), 64)).Masked()
}

func networkOf(t *Ticket) network.Network { return network.Of(t.Addr, t.ASN) }

func agentOf(t *Ticket) string { return t.Agent[:min(len(t.Agent), maxAgent)] }

func (a *app) charge(t *Ticket, seconds float64) {
	if seconds <= 0 {
		return
	}
	u := &a.usage
	u.total += seconds
	a.shapes.charge(t, seconds)
	if t.Addr.IsValid() {
		u.addresses.add(addressOf(t), seconds, t.site)
		u.networks.add(networkOf(t), seconds, t.site)
	}
	agent := agentOf(t)
	if u.agents[agent] == nil {
		agent = strings.Clone(agent)
	}
	u.agents.add(agent, seconds, t.site)
}

// bandOf ranks a request by the share of the app that its like have had.
func (a *app) bandOf(t *Ticket, now time.Time) int {
	u, cost := &a.usage, a.shapes.of(t).likelyCost()
	// People share these with each other, and may share them with a scraper.
	shared := a.shapes.chargeOf(t) + u.agents.of(agentOf(t))/2 + u.networks.of(networkOf(t))/2
	used := shared*t.discount(now) + u.addresses.of(addressOf(t))
	if t.isReader { // A scraper may have been here before the strain too.
		used += a.shapes.of(t).readerSeconds / 3
	}
	share := (used + cost) / (u.total + cost)
	// Of two that have had the same, the cheaper goes first.
	share *= min(max(math.Sqrt(cost/0.1), 0.25), 4)
	const lightest = 1.0 / 256
	return min(int(2*math.Log2(max(share/lightest, 1))), bandCount-1)
}

// discount is how much of what others have used counts against a request.
func (t *Ticket) discount(now time.Time) float64 {
	const reader, longestWaiter, returning = 1.0 / 16, 1.0 / 5, 1.0 / 2
	factor := 1.0
	switch {
	case t.isReader:
		return reader
	case t.IsReturning:
		factor = returning
	}
	if !t.FirstTried.IsZero() {
		waited := max(now.Sub(t.FirstTried).Seconds(), 0)
		factor = max(min(factor, 1/(1+waited/3)), longestWaiter)
	}
	return factor
}

// heaviest returns up to n of a site's charges, as users of the app.
func (c charges[K]) heaviest(at *site, trait heavy.Trait, name func(K) string) (users []User) {
	for key, known := range c {
		if known.site == at {
			users = append(users, User{Trait: trait, Value: name(key), Share: known.seconds})
		}
	}
	return largest(users)
}

func largest(users []User) []User {
	const shown = 5
	slices.SortFunc(users, func(a, b User) int { return cmp.Or(cmp.Compare(b.Share, a.Share), cmp.Compare(a.Value, b.Value)) })
	return users[:min(len(users), shown)]
}

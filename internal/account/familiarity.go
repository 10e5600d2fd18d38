package account

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
)

// level is one of the traits that a client is known by. Profiles store them in this order.
type level int

const (
	country  level = iota
	provider       // the ASN, or else the /16 or /32
	network        // the /24 or /48
	address        // the address or /64
	browser
	device
	levelCount
)

type client [levelCount]tag

// Unfamiliarity is how much likelier a client's traits are from an attacker than from
// the owner, as in Freeman et al., "Who Are You? A Statistical Approach to Measuring
// User Authenticity" (NDSS 2016). For each trait the ratio is p(x) / p(x | account),
// with p(x) taken over the site's accounts. For a value that the account has never
// had, smoothing makes that 1 / p(something new | account). The logarithms add up.
var levels = [levelCount]struct {
	// novelty is how often a login brings a new value, before the account's own habits are known.
	novelty float64
	// share is p(x) on a site with few accounts. It is zero where p(x) is always tiny.
	share float64
	// credit is the most, in bits, that a familiar value is worth. It is small for
	// what an attacker can choose to match.
	credit float64
	kept   int
}{
	country:  {0.02, 0.5, 0.5, 6},
	provider: {0.1, 0.2, 1.5, 10},
	network:  {0.25, 0, 7, 16},
	address:  {0.5, 0, 2, 8},
	browser:  {0.05, 0.3, 0.5, 6},
	device:   {0.15, 0, 14, 8},
}

const (
	// The starting values above weigh as much as this many logins, or accounts.
	priorLogins, priorAccounts = 4, 20
	// Each login fades the earlier ones by this much.
	retention = 0.98
	// At fullBits, Unfamiliar has its weight. It can go on to maxFactor times that.
	fullBits  = 4.0
	maxFactor = 1.5
)

// trait is the values that an account has had at one level.
type trait struct {
	Seen []sighting `cbor:"1,keyasint,omitempty"`
	// Novel is how many logins after the first brought a new one.
	Novel float32 `cbor:"2,keyasint,omitempty"`
}

type sighting struct {
	_      struct{} `cbor:",toarray"`
	Value  tag
	Logins float32
}

func (t *trait) index(value tag) int {
	return slices.IndexFunc(t.Seen, func(s sighting) bool { return s.Value == value })
}

// population is how many of a site's accounts have had a value.
type population struct {
	Accounts int `cbor:"1,keyasint"`
}

func prefixOf(addr netip.Addr, l level) netip.Prefix {
	bits := [...][2]int{provider: {16, 32}, network: {24, 48}, address: {32, 64}}[l]
	return netip.PrefixFrom(addr.Unmap(), bits[addr.Unmap().BitLen()/128]).Masked()
}

func (s *session) prefixTag(addr netip.Addr, l level) tag {
	return s.tag(fmt.Sprint("prefix ", l), prefixOf(addr, l).String())
}

func (s *session) describe(attempt Attempt) (c client) {
	if attempt.Addr.IsValid() {
		for _, l := range []level{provider, network, address} {
			c[l] = s.prefixTag(attempt.Addr, l)
		}
	}
	if attempt.Network.ASN != 0 {
		c[provider] = s.tag("asn", fmt.Sprint(attempt.Network.ASN))
	}
	if attempt.Network.CountryCode != "" {
		c[country] = s.tag("country", attempt.Network.CountryCode)
	}
	if attempt.Browser != "" {
		c[browser] = s.tag("browser", attempt.Browser)
	}
	if attempt.Device != uuid.Nil {
		c[device] = s.tag("device", attempt.Device.String())
	}
	return c
}

func (a *Assessment) assessFamiliarity(p *profile) {
	var bits float64
	var isNew [levelCount]bool
	for l := range levelCount {
		t, value := &p.Traits[l], a.knownAs(p, l)
		// A client can withhold its browser and device, so lacking those is something new.
		if len(t.Seen) == 0 || value == 0 && l < browser {
			continue
		}
		i := t.index(value)
		if i < 0 && l < network && p.knows(network, a.client) {
			continue // The owner has not moved: the address data has changed.
		}
		if i >= 0 {
			bits += min(max(math.Log2(a.share(l, value)*float64(p.Logins/t.Seen[i].Logins)), -levels[l].credit), 0)
		} else {
			isNew[l] = true
			bits -= math.Log2((float64(t.Novel) + levels[l].novelty*priorLogins) / (float64(p.Logins) - 1 + priorLogins))
		}
	}
	if isNew[country] {
		a.raise(evaluate.NewCountry, 1, a.Network.Country())
	}
	if isNew[network] {
		a.raise(evaluate.NewNetwork, 1, "")
	}
	if isNew[browser] || isNew[device] {
		a.raise(evaluate.NewDevice, 1, a.Browser)
	}
	if bits >= 1 {
		a.raise(evaluate.Unfamiliar, min(bits/fullBits, maxFactor), fmt.Sprintf("%.0f times likelier from someone else", math.Exp2(bits)))
		a.risky = a.risky || bits >= fullBits/2
	}
}

// knownAs returns the client's value at one level. A provider that the owner used while no database had its ASN is known by its prefix.
func (a *Assessment) knownAs(p *profile, l level) tag {
	if l == provider && a.Addr.IsValid() && !p.knows(provider, a.client) {
		return a.prefixTag(a.Addr, provider)
	}
	return a.client[l]
}

func (a *Assessment) share(l level, value tag) float64 {
	if levels[l].share == 0 {
		return 0
	}
	having, all := read[population](&a.session, a.recordKey("population", nil, value)), read[population](&a.session, a.recordKey("population", nil, 0))
	return (float64(having.Accounts) + levels[l].share*priorAccounts) / float64(all.Accounts+priorAccounts)
}

// addLogin returns the values whose population it adds to. Zero stands for all accounts.
func (p *profile) addLogin(c client) (joined []tag) {
	if p.Logins == 0 {
		joined = append(joined, 0)
	}
	for l := range levelCount {
		t := &p.Traits[l]
		t.Novel *= retention
		for i := range t.Seen {
			t.Seen[i].Logins *= retention
		}
		if i := t.index(c[l]); i >= 0 {
			t.Seen[i].Logins++
			continue
		}
		if len(t.Seen) > 0 {
			t.Novel++
		}
		if c[l] == 0 {
			continue
		}
		if len(t.Seen) >= levels[l].kept {
			rarest := t.index(slices.MinFunc(t.Seen, func(x, y sighting) int { return cmp.Compare(x.Logins, y.Logins) }).Value)
			t.Seen = slices.Delete(t.Seen, rarest, rarest+1)
		}
		if t.Seen = append(t.Seen, sighting{Value: c[l], Logins: 1}); levels[l].share > 0 {
			joined = append(joined, c[l])
		}
	}
	p.Logins = p.Logins*retention + 1
	return joined
}

func (a *Assessment) addToPopulations(values []tag) {
	for _, value := range values {
		change(&a.session, a.recordKey("population", nil, value), func(p *population) (expires, pinned time.Time) {
			p.Accounts++
			return a.now.Add(profileLifetime), pinned
		})
	}
}

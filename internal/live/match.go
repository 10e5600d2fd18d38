package live

import (
	"regexp"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/need"
)

// Request is what rules are matched against.
type Request struct {
	// Request needs no Path. That is made from SentPath, if a rule asks for it.
	history.Request
	// SentPath is the path that the client sent, before any rewrite, still escaped.
	SentPath string
	// Account is the hash of the account that the request tries, once that is known.
	Account string
	// IsListed is set if a list of the kind banned has the address.
	IsListed bool

	lenient string // made once, by lenientPath
}

// IsEmpty reports whether there is no rule to match. A nil Set is empty.
func (s *Set) IsEmpty() bool { return s == nil || len(s.index.Load().sizes) == 0 }

// Match returns the rule that decides on a request, or nil.
//
// Where a ban and an admit both match, the one with the narrower network decides, and the ban if
// they are as narrow. A tenant's admit never lifts an operator's ban. A listed address is admitted
// only by an operator's rule for that one address.
func (s *Set) Match(r *Request, now time.Time) *Match {
	x := s.index.Load()
	var found contest
	x.match(allSites, r, now, &found)
	x.match(siteKeyOf(r.Site), r, now, &found)
	winner := found.winner()
	if winner != nil && r.IsListed && !winner.isBan && !winner.liftsList {
		return nil
	}
	return winner
}

// contest finds which of the rules that match a request decides.
type contest struct {
	// tenantAdmit is the strongest of those, and strongest is that of all other rules.
	strongest, tenantAdmit *Match
	isBannedByOperator     bool
}

func (c *contest) enter(m *Match) {
	leader := &c.strongest
	if !m.isBan && m.isTenants {
		leader = &c.tenantAdmit
	}
	if *leader == nil || m.strength > (*leader).strength {
		*leader = m
	}
	c.isBannedByOperator = c.isBannedByOperator || m.isBan && !m.isTenants
}

func (c *contest) winner() *Match {
	switch {
	case c.tenantAdmit == nil || c.isBannedByOperator:
		return c.strongest
	case c.strongest == nil:
		return c.tenantAdmit
	case c.strongest.isBan && c.tenantAdmit.strength > c.strongest.strength:
		return c.tenantAdmit
	}
	return c.strongest
}

// strength is higher for a narrower network, and then for a ban. A ban of one visitor, device or user is the narrowest.
func (r *Rule) strength() int {
	const narrowest = 129
	bits := max(r.Filter.Network.Bits(), 0)
	switch {
	case r.Action == Admit:
		return 2 * bits
	case r.Filter.Value != "":
		return 2 * narrowest
	}
	return 2*bits + 1
}

// liftsList counts an IPv6 /64 as one address.
func (r *Rule) liftsList() bool {
	network := r.Filter.Network
	return !r.IsTenants() && network.IsValid() && network.Bits() >= min(network.Addr().BitLen(), 64)
}

// selects holds an admit to the spellings of its path that no app reads as another, and extends a
// ban to those that some app reads as its own.
func (r *Rule) selects(request *Request) bool {
	filter := &r.Filter
	if filter.Path != "" && request.Path == "" {
		request.Path = history.CleanPath(request.SentPath)
	}
	if r.Action == Admit {
		return filter.MatchesRequest(&request.Request) && (filter.Path == "" || isUnambiguous(request.SentPath))
	}
	if filter.MatchesRequest(&request.Request) {
		return true
	}
	hasOtherReading := filter.Path != "" && strings.ContainsAny(request.Path, `;\`)
	isAccount := request.Account != "" && r.hasAccount(request.Account)
	if !hasOtherReading && !isAccount {
		return false
	}
	other := request.Request
	if hasOtherReading {
		other.Path = request.lenientPath()
	}
	if isAccount {
		other.UserHID = filter.Value
	}
	return filter.MatchesRequest(&other)
}

// isUnambiguous also rules out a doubled slash, since some apps read //open/admin as a host and /admin.
func isUnambiguous(escapedPath string) bool {
	return need.IsPlainPath(escapedPath) && !strings.Contains(escapedPath, "//")
}

var (
	backslash      = regexp.MustCompile(`\\|%5[cC]`)
	pathParameters = regexp.MustCompile(`;[^/]*`)
)

// lenientPath is the path as servers read it that drop parameters, or take a backslash for a slash.
func (r *Request) lenientPath() string {
	if r.lenient == "" {
		r.lenient = history.CleanPath(pathParameters.ReplaceAllString(backslash.ReplaceAllString(r.SentPath, "/"), ""))
	}
	return r.lenient
}

package live

import (
	"bytes"
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Match is a rule as requests meet it.
//
// It holds no pointer, and neither does an entry. The garbage collector follows every pointer in the
// heap each time that it runs, and with 100,000 Rules that is a fifth of a busy server's work.
type Match struct {
	// hash is of the site and the network.
	hash    uint64
	site    siteKey
	network packedPrefix
	id      ruleKey
	// until is in Unix microseconds, or zero.
	until int64

	strength                    int16
	isBan, isTenants, liftsList bool
	// isDetailed is set if the filter has more than a network and a site. The index then has the whole rule too.
	isDetailed bool
}

// entry is a rule as a Set keeps it.
type entry struct {
	Match
	created, removed int64 // as until
	matches          int64
	isIndexed        bool
	// The rule is encoded in the Set's lines, from start to end.
	start, end int
}

func newEntry(rule *Rule) entry {
	filter := &rule.Filter
	site, network := siteKeyOf(filter.Site), pack(filter.Network)
	return entry{
		Match: Match{
			hash:       hashOf(site, network),
			site:       site,
			network:    network,
			id:         keyOf(rule.ID),
			until:      microsOf(rule.Until),
			strength:   int16(rule.strength()), //nolint:gosec // It is under 300.
			isBan:      rule.Action == Ban,
			isTenants:  rule.IsTenants(),
			liftsList:  rule.liftsList(),
			isDetailed: *filter != history.Filter{Network: filter.Network, Site: filter.Site},
		},
		created: microsOf(rule.Created),
		removed: microsOf(rule.Removed),
		matches: rule.Matches,
	}
}

// IsBan reports whether the rule bans. Otherwise it admits.
func (m *Match) IsBan() bool { return m.isBan }

// Override is what a policy is to be told.
func (m *Match) Override() policy.Override {
	id := m.id.String()
	if m.isBan {
		return policy.Override{Decision: policy.Block, Rule: id, Reason: "The live rule " + id + " bans it"}
	}
	return policy.Override{Decision: policy.Allow, Rule: id, Reason: "The live rule " + id + " admits it", YieldsToRules: m.isTenants}
}

func (m *Match) hasEnded(now time.Time) bool { return m.until != 0 && now.UnixMicro() >= m.until }

func (e *entry) inForce(now time.Time) bool { return e.removed == 0 && !e.hasEnded(now) }

// ruleKey is a rule's id, with zeros after it.
type ruleKey [len("admit-") + idLength]byte

// keyOf returns the zero key, which no rule has, for what is too long to be an id.
func keyOf(id string) (key ruleKey) {
	if len(id) <= len(key) {
		copy(key[:], id)
	}
	return key
}

func (k ruleKey) String() string { return string(bytes.TrimRight(k[:], "\x00")) }

var seed = maphash.MakeSeed()

// siteKey is a hash of a site's name. Its seed is random, so nobody can choose a name that has another's.
type siteKey uint64

// allSites is that of a filter that names none.
var allSites = siteKeyOf("")

func siteKeyOf(name string) siteKey { return siteKey(maphash.String(seed, name)) }

func hashOf(site siteKey, network packedPrefix) uint64 {
	return uint64(site) ^ maphash.Comparable(seed, network)
}

// supersedes reports whether this version of a rule has something that the other lacks.
// All that can differ between them is the removal and the count.
func (e *entry) supersedes(other entry) bool {
	return other.removed == 0 && (e.removed != 0 || e.matches > other.matches)
}

func microsOf(at time.Time) int64 {
	if at.IsZero() {
		return 0
	}
	return max(at.UnixMicro(), 1)
}

// packedPrefix is a netip.Prefix without its pointer.
type packedPrefix struct {
	addr [16]byte
	size
}

// size is a kind of network, such as an IPv4 /24. The zero size is that of no network.
type size struct {
	addrBits, bits uint8
}

func pack(network netip.Prefix) packedPrefix {
	if !network.IsValid() {
		return packedPrefix{}
	}
	return packedPrefix{network.Addr().As16(), size{uint8(network.Addr().BitLen()), uint8(network.Bits())}} //nolint:gosec // Neither is over 128.
}

func (p packedPrefix) unpack() netip.Prefix {
	if p.addrBits == 0 {
		return netip.Prefix{}
	}
	return netip.PrefixFrom(netip.AddrFrom16(p.addr).Unmap(), int(p.bits))
}

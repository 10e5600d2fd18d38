package live

import (
	"maps"
	"net/netip"
	"slices"
	"time"
)

// shardCount keeps small what has to be copied to add one rule.
const shardCount = 4096

// index has the rules in force. Once requests can see it, it does not change.
//
// It is a hash table by site and network. A request looks up its address once for each size of network that has rules.
type index struct {
	shards [shardCount]shard
	sizes  map[siteKey][]sizeInUse
}

func newIndex() *index { return &index{sizes: map[siteKey][]sizeInUse{}} }

type shard struct {
	// rules are sorted by hash.
	rules    []Match
	detailed map[ruleKey]*Rule
}

type sizeInUse struct {
	size
	rules int
}

// match enters those of one site's rules that select a request.
func (x *index) match(site siteKey, r *Request, now time.Time, found *contest) {
	addr := r.Addr.Unmap()
	for _, used := range x.sizes[site] {
		var network netip.Prefix
		if used.addrBits != 0 {
			if int(used.addrBits) != addr.BitLen() {
				continue
			}
			network, _ = addr.Prefix(int(used.bits)) // The address has that many.
		}
		packed := pack(network)
		hash := hashOf(site, packed)
		shard := &x.shards[hash%shardCount]
		candidates := shard.withHash(hash)
		for i := range candidates {
			m := &candidates[i]
			if m.isAt(site, packed) && !m.hasEnded(now) && (!m.isDetailed || shard.detailed[m.id].selects(r)) {
				found.enter(m)
			}
		}
	}
}

func (m *Match) isAt(site siteKey, network packedPrefix) bool {
	return m.network == network && m.site == site
}

func (s *shard) withHash(hash uint64) []Match {
	first := s.position(hash)
	end := first
	for end < len(s.rules) && s.rules[end].hash == hash {
		end++
	}
	return s.rules[first:end]
}

// position returns where a hash is, or would be. Hashes are spread evenly, so it starts at the
// likely place, and reads less memory than a binary search would.
func (s *shard) position(hash uint64) int {
	at := int(hash>>48) * len(s.rules) >> 16
	for at > 0 && s.rules[at-1].hash >= hash {
		at--
	}
	for at < len(s.rules) && s.rules[at].hash < hash {
		at++
	}
	return at
}

// neighbours returns the rules that have the same site and network as this one.
func (x *index) neighbours(rule *Rule) []Match {
	site, network := siteKeyOf(rule.Filter.Site), pack(rule.Filter.Network)
	hash := hashOf(site, network)
	candidates := slices.Clone(x.shards[hash%shardCount].withHash(hash))
	return slices.DeleteFunc(candidates, func(m Match) bool { return !m.isAt(site, network) })
}

// edit is the next index, which requests cannot see yet.
type edit struct {
	*index
	isCopied [shardCount]bool
}

func (x *index) edit() *edit { return &edit{index: &index{x.shards, maps.Clone(x.sizes)}} }

// add needs the whole rule only if the Match is detailed.
func (e *edit) add(m Match, whole *Rule) {
	s := e.ownShard(m.hash)
	s.rules = slices.Insert(s.rules, s.position(m.hash), m)
	if m.isDetailed {
		if s.detailed == nil {
			s.detailed = map[ruleKey]*Rule{}
		}
		s.detailed[m.id] = whole
	}
	e.countSize(m, 1)
}

func (e *edit) remove(m Match) {
	s := e.ownShard(m.hash)
	s.rules = slices.DeleteFunc(s.rules, func(other Match) bool { return other.id == m.id })
	delete(s.detailed, m.id)
	e.countSize(m, -1)
}

// ownShard returns a shard that can be changed in place.
func (e *edit) ownShard(hash uint64) *shard {
	at := hash % shardCount
	s := &e.shards[at]
	if !e.isCopied[at] {
		*s, e.isCopied[at] = shard{slices.Clone(s.rules), maps.Clone(s.detailed)}, true
	}
	return s
}

func (e *edit) countSize(m Match, change int) {
	sizes := slices.Clone(e.sizes[m.site])
	if at := slices.IndexFunc(sizes, func(used sizeInUse) bool { return used.size == m.network.size }); at >= 0 {
		sizes[at].rules += change
	} else {
		sizes = append(sizes, sizeInUse{m.network.size, change})
	}
	e.sizes[m.site] = slices.DeleteFunc(sizes, func(used sizeInUse) bool { return used.rules == 0 })
	if len(e.sizes[m.site]) == 0 {
		delete(e.sizes, m.site)
	}
}

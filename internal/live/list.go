package live

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"time"
)

// Query selects the rules to list.
type Query struct {
	// Site keeps the rules that apply to it. A tenant gets those for its own site alone.
	Site string
	// Network keeps the rules whose network overlaps it.
	Network netip.Prefix
	// Opposite, if set, keeps the rules that have the other action.
	Opposite Action
	// Limit is the most that are returned. Zero means all.
	Limit int
}

func (q *Query) selects(e *entry, author Author) bool {
	return (!author.IsTenant() || e.site == siteKeyOf(author.Site)) &&
		(q.Site == "" || e.site == allSites || e.site == siteKeyOf(q.Site)) &&
		(!q.Network.IsValid() || q.Network.Overlaps(e.network.unpack())) &&
		(q.Opposite == "" || e.isBan != (q.Opposite == Ban))
}

// List is some rules, from the newest, and how many the query selects in all.
type List struct {
	Rules []Rule `json:"rules"`
	Total int    `json:"total"`
}

// List returns the rules in force that an author may see.
func (s *Set) List(q Query, author Author, now time.Time) List {
	all := s.find(func(e *entry) bool { return e.inForce(now) && q.selects(e, author) })
	slices.SortFunc(all, func(a, b found) int {
		if a.created != b.created {
			return cmp.Compare(b.created, a.created)
		}
		return bytes.Compare(a.id[:], b.id[:])
	})
	return List{Rules: s.shownTo(author, all[:min(cmp.Or(q.Limit, len(all)), len(all))]...), Total: len(all)}
}

// Stored returns what a backup has to hold: the rules in force, and the removals of those that would be.
// It fails if the file cannot be read, since the backup would pass for the whole.
func (s *Set) Stored(now time.Time) ([]Rule, error) {
	all := s.find(func(e *entry) bool { return !e.hasEnded(now) })
	slices.SortFunc(all, func(a, b found) int { return bytes.Compare(a.id[:], b.id[:]) })
	return s.shownTo(Author{}, all...), s.file.Err
}

// found is an entry that can be decoded without the Set's lock.
type found struct {
	entry
	line []byte
}

func (f found) rule() Rule {
	rule, _ := Decode(f.line) // It was checked before it was encoded.
	return rule
}

func (s *Set) find(isWanted func(*entry) bool) (all []found) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var e entry // One is allocated, and not one for each rule.
	for _, e = range s.byID {
		if isWanted(&e) {
			all = append(all, found{e, s.lineOf(e)})
		}
	}
	return all
}

// shownTo keeps an operator's name and note from a tenant.
func (s *Set) shownTo(author Author, all ...found) []Rule {
	rules := make([]Rule, len(all))
	for i, f := range all {
		rules[i] = f.rule()
		rules[i].Matches += s.counterOf(rules[i].ID).Load()
		if author.IsTenant() && !f.isTenants {
			rules[i].By, rules[i].Note = "the operator", ""
		}
	}
	return rules
}

package erasure

import (
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// maxSkew is how far ahead the clock that made an entry can be, and still pass for right.
const maxSkew = time.Minute

var identifiers = []history.Identifier{
	history.ByIP, history.ByUserHID, history.ByVisitorID, history.ByDeviceID, history.ByRequestID,
}

// Set says what some entries cover. It never changes, and its zero value covers nothing.
type Set struct {
	entries []Entry
	keys    map[string]bool
	byHash  map[string][]*Entry
	bySite  map[string][]*Entry // the removals
	end     uuid.UUID           // nothing from here on is covered
	limit   time.Time           // if set, entries made after it are ignored
}

// NewSet takes over the entries.
func NewSet(entries []Entry) Set {
	s := Set{entries: entries, keys: map[string]bool{}, byHash: map[string][]*Entry{}, bySite: map[string][]*Entry{}}
	for i := range entries {
		e := &entries[i]
		if e.IsRemoval() {
			s.bySite[e.Site] = append(s.bySite[e.Site], e)
		} else {
			s.keys[string(e.Key)] = true
			s.byHash[string(e.Hash)] = append(s.byHash[string(e.Hash)], e)
		}
		if isBefore(s.end, e.Before) {
			s.end = e.Before
		}
	}
	return s
}

// Entries returns them all. Callers change none.
func (s Set) Entries() []Entry { return s.entries }

// With returns a set that has further entries.
func (s Set) With(entries []Entry) Set { return NewSet(slices.Concat(s.entries, s.Missing(entries))) }

// Missing returns those of some entries that the set lacks, each once.
func (s Set) Missing(entries []Entry) (missing []Entry) {
	if len(entries) == 0 {
		return nil
	}
	held := map[string]bool{}
	for i := range s.entries {
		held[s.entries[i].Encode()] = true
	}
	for _, entry := range entries {
		if line := entry.Encode(); !held[line] {
			held[line] = true
			missing = append(missing, entry)
		}
	}
	return missing
}

// AsOf leaves out what is dated in the future. An erasure that was made under a wrong clock
// would otherwise swallow new snapshots until its date came.
func (s Set) AsOf(now time.Time) Set {
	s.limit = now.Add(maxSkew)
	return s
}

func (s *Set) counts(e *Entry) bool { return s.limit.IsZero() || !e.At.After(s.limit) }

// Covers reports whether a snapshot has been erased. For one that is newer than every entry, it hashes nothing.
func (s Set) Covers(snapshot *history.Snapshot) bool {
	if !isBefore(snapshot.RequestID, s.end) {
		return false
	}
	covers := func(e *Entry) bool { return s.counts(e) && e.covers(snapshot) }
	return slices.ContainsFunc(s.bySite[snapshot.Site], covers) ||
		slices.ContainsFunc(identifiers, func(by history.Identifier) bool { return s.has(by, snapshot.Value(by), covers) })
}

// CoversAccount reports whether an account's record has been erased since it was last changed.
func (s Set) CoversAccount(key state.Key, changed time.Time) bool {
	return s.has(accountRecord, string(key[:]), func(e *Entry) bool { return s.counts(e) && !changed.After(e.At) })
}

func (s *Set) has(kind history.Identifier, value string, matches func(*Entry) bool) bool {
	if value == "" {
		return false
	}
	for key := range s.keys {
		if slices.ContainsFunc(s.byHash[string(hashOf([]byte(key), kind, value))], matches) {
			return true
		}
	}
	return false
}

// RemovedAt returns when a site of that name was last removed, or the zero time.
func (s Set) RemovedAt(site string) (last time.Time) {
	for _, e := range s.bySite[site] {
		if s.counts(e) && e.At.After(last) {
			last = e.At
		}
	}
	return last
}

package account

import (
	"cmp"
	"slices"

	"github.com/fxamacker/cbor/v2"
)

// maxMergedGuesses caps a merged budget until its next change, which cuts it to its limit.
const maxMergedGuesses = 4096

// Merge joins two versions of a record that have grown apart: the one that nodes share, and
// one node's own. It is a [state.Merge]. Of the kinds that are only rough counts, the shared one stands.
func Merge(shared, own []byte) []byte {
	// Keys are hashes, so only its fields tell a record's kind. These two are never left out.
	var kind struct {
		Second cbor.RawMessage `cbor:"2,keyasint"`
		Traits cbor.RawMessage `cbor:"3,keyasint"`
	}
	switch err := cbor.Unmarshal(shared, &kind); {
	case err != nil:
		return shared
	case kind.Traits != nil:
		return mergeAs(shared, own, (*profile).merge)
	case kind.Second != nil:
		return mergeAs(shared, own, (*budget).merge)
	}
	return shared
}

// mergeAs returns the shared version if either is not a T.
func mergeAs[T any](shared, own []byte, merge func(into, from *T)) []byte {
	var into, from T
	if cbor.Unmarshal(shared, &into) != nil || cbor.Unmarshal(own, &from) != nil {
		return shared
	}
	merge(&into, &from)
	merged, err := cbor.Marshal(&into)
	if err != nil {
		return shared
	}
	return merged
}

func (b *budget) merge(other *budget) {
	b.applyUnlock(other.Unlocked)
	other.applyUnlock(b.Unlocked)
	known := len(b.Guesses)
	for _, g := range other.Guesses {
		i := slices.IndexFunc(b.Guesses[:known], func(held guess) bool { return held == g || g.Ticket != 0 && held.Ticket == g.Ticket })
		if i < 0 {
			b.Guesses = append(b.Guesses, g)
		} else if g.Open == 0 && b.Guesses[i].Open != 0 {
			b.Guesses[i] = g
		}
	}
	slices.SortStableFunc(b.Guesses, func(x, y guess) int { return cmp.Compare(x.At, y.At) })
	b.Guesses = b.Guesses[max(len(b.Guesses)-maxMergedGuesses, 0):]
	b.Slow = b.Slow.larger(other.Slow, slowHalfLife)
}

func (p *profile) merge(other *profile) {
	switch {
	case p.Erased > other.Erased:
		return
	case p.Erased < other.Erased || p.SameAs == nil && other.SameAs != nil:
		*p = *other
		return
	case p.SameAs != nil:
		return
	}
	p.Logins = max(p.Logins, other.Logins)
	p.Unlocked = max(p.Unlocked, other.Unlocked)
	for l := range levelCount {
		p.Traits[l].merge(other.Traits[l], levels[l].kept)
	}
	if p.Place == nil || other.Place != nil && other.Place.At > p.Place.At {
		p.Place = other.Place
	}
	if p.Risky == nil || other.Risky != nil && other.Risky.Last > p.Risky.Last {
		p.Risky = other.Risky
	}
	for _, t := range other.Devices {
		if !slices.Contains(p.Devices, t) {
			p.addDevice(t)
		}
	}
	p.Pending = mergeVisits(p.Pending, other.Pending)
	p.Recent = mergeVisits(p.Recent, other.Recent)
	p.StepsUp = p.StepsUp || other.StepsUp
}

func (t *trait) merge(other trait, kept int) {
	for _, seen := range other.Seen {
		if i := t.index(seen.Value); i >= 0 {
			t.Seen[i].Logins = max(t.Seen[i].Logins, seen.Logins)
		} else {
			t.Seen = append(t.Seen, seen)
		}
	}
	if len(t.Seen) > kept {
		slices.SortStableFunc(t.Seen, func(x, y sighting) int { return cmp.Compare(y.Logins, x.Logins) })
		t.Seen = t.Seen[:kept]
	}
	t.Novel = max(t.Novel, other.Novel)
}

func mergeVisits(visits, others []visit) []visit {
	for _, other := range others {
		if i := slices.IndexFunc(visits, func(v visit) bool { return v.Client.isSame(other.Client) }); i < 0 {
			visits = append(visits, other)
		} else if other.Last > visits[i].Last {
			visits[i] = other
		}
	}
	slices.SortStableFunc(visits, func(x, y visit) int { return cmp.Compare(x.Last, y.Last) })
	return visits[max(len(visits)-maxVisits, 0):]
}

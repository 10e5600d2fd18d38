package ipintel

import (
	"bytes"
	"cmp"
	"math"
	"net/netip"
	"slices"
	"sort"

	"go4.org/netipx"
)

// listing is what a list says of an address.
type listing uint8

const (
	unmentioned listing = iota
	listed
	excepted
)

// mark is all that a list knows of an address. A region is a number, of which zero is none.
type mark struct {
	listing listing
	region  uint16
}

// rule is one network of a list, as it was read.
type rule struct {
	network netip.Prefix
	mark
	// yields is set if an earlier rule that covers it, and says the opposite, comes first.
	yields bool
	order  int
}

// spans cuts one family's addresses into runs that have the same mark. It has no pointer for each
// network, as a tree would: the garbage collector follows those again and again, at the requests' cost.
type spans struct {
	// starts has the first address of each run, in order, in 4 or 16 bytes.
	starts []byte
	marks  []mark
}

// markedSpace is what a list says of every address.
type markedSpace struct{ v4, v6 spans }

func (m *markedSpace) spansOf(addr netip.Addr) *spans {
	if addr.Is4() {
		return &m.v4
	}
	return &m.v6
}

func (m *markedSpace) markOf(addr netip.Addr) mark {
	s, key := m.spansOf(addr), addr.AsSlice()
	next := sort.Search(len(s.marks), func(i int) bool {
		return bytes.Compare(s.starts[i*len(key):][:len(key)], key) > 0
	})
	if next == 0 {
		return mark{}
	}
	return s.marks[next-1]
}

// markFrom gives a mark to an address and all after it. No later address has been given one yet.
func (m *markedSpace) markFrom(addr netip.Addr, with mark) {
	s, key := m.spansOf(addr), addr.AsSlice()
	if bytes.HasSuffix(s.starts, key) {
		s.starts, s.marks = s.starts[:len(s.starts)-len(key)], s.marks[:len(s.marks)-1]
	}
	if len(s.marks) == 0 || s.marks[len(s.marks)-1] != with {
		s.starts, s.marks = append(s.starts, key...), append(s.marks, with)
	}
}

// enclosure is a network, with what it and all networks around it say.
type enclosure struct {
	network netip.Prefix
	mark
	// These are the order of the first such rule.
	firstListed, firstExcepted int
}

// with lets the narrowest rule decide, and an exception if they are as narrow.
func (e enclosure) with(r rule) enclosure {
	own, opposite := &e.firstListed, e.firstExcepted
	if r.listing == excepted {
		own, opposite = &e.firstExcepted, e.firstListed
	}
	if r.yields && opposite < r.order {
		return e
	}
	*own = min(*own, r.order)
	if r.network != e.network || r.listing == excepted {
		e.listing = r.listing
	}
	e.network, e.region = r.network, cmp.Or(r.region, e.region)
	return e
}

// markSpace sorts the rules, and walks through them from the lowest address to the highest.
func markSpace(rules []rule) (space markedSpace) {
	slices.SortFunc(rules, func(a, b rule) int {
		if order := a.network.Addr().Compare(b.network.Addr()); order != 0 {
			return order
		}
		return cmp.Or(a.network.Bits()-b.network.Bits(), a.order-b.order)
	})
	// The walk is inside these networks, from the widest. The first stands for everything.
	around := []enclosure{{firstListed: math.MaxInt, firstExcepted: math.MaxInt}}
	leaveAllBefore := func(addr netip.Addr) {
		for last := len(around) - 1; last > 0 && !around[last].network.Contains(addr); last-- {
			if after := netipx.PrefixLastIP(around[last].network).Next(); after.IsValid() {
				space.markFrom(after, around[last-1].mark)
			}
			around = around[:last]
		}
	}
	for _, r := range rules {
		leaveAllBefore(r.network.Addr())
		outer := &around[len(around)-1]
		inner := outer.with(r)
		if inner.network == outer.network {
			*outer = inner
		} else {
			around = append(around, inner)
		}
		space.markFrom(r.network.Addr(), inner.mark)
	}
	leaveAllBefore(netip.Addr{})
	return space
}

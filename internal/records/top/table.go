package top

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/riskgate/caddy-riskgate/history"
)

// maxGroups is how many groups one table holds. Any group with over 1 in 16,384 of the
// table's additions is sure to be among them.
const maxGroups = 1 << 15

// Counts are requests by decision.
type Counts struct {
	Requests   int64 `json:"requests"`
	Allowed    int64 `json:"allowed"`
	Challenged int64 `json:"challenged"`
	Blocked    int64 `json:"blocked"`
	// Monitored is how many of the challenges and blocks were only recorded.
	Monitored int64 `json:"monitored,omitempty"`
}

func countsOf(s *history.Snapshot) Counts {
	c := Counts{Requests: 1}
	switch s.Decision {
	case "challenge":
		c.Challenged = 1
	case "block":
		c.Blocked = 1
	default:
		c.Allowed = 1
	}
	if s.Monitor {
		c.Monitored = 1 - c.Allowed
	}
	return c
}

func (c *Counts) add(more *Counts) {
	c.Requests += more.Requests
	c.Allowed += more.Allowed
	c.Challenged += more.Challenged
	c.Blocked += more.Blocked
	c.Monitored += more.Monitored
}

// group is the requests of one address, network, client, country or path.
type group struct {
	Counts
	// missed is the most requests that it can have had before the table took it in.
	missed int64
	// parent is the wider network, or the folder, that it is part of.
	parent *group

	network netip.Prefix
	asn     uint32
	text    string // a client, a country or a path, as it was first spelled
	detail  string
	// own is, for a path, the requests for it and not for something under it.
	own Counts
	// isExact marks a group that stands for those alone.
	isExact bool
}

// table counts groups in bounded memory, by lossy counting (Manku and Motwani). When it
// is full it forgets the smaller half, and notes how large a forgotten group can have been.
type table struct {
	groups    map[string]*group
	forgotten int64
}

// add counts a request for the group with this key, and reports whether that is new.
func (t *table) add(key []byte, counts *Counts) (g *group, isNew bool) {
	g, known := t.groups[string(key)]
	if !known {
		g = &group{missed: t.forgotten}
		t.groups[string(key)] = g
	}
	g.add(counts)
	return g, !known
}

// makeRoom is called between requests, so that a group is never kept without its parent.
func (t *table) makeRoom() {
	if len(t.groups) < maxGroups {
		return
	}
	sizes := make([]int64, 0, len(t.groups))
	for _, g := range t.groups {
		sizes = append(sizes, g.Requests+g.missed)
	}
	slices.Sort(sizes)
	t.forgotten = sizes[len(sizes)/2]
	maps.DeleteFunc(t.groups, func(_ string, g *group) bool { return g.Requests+g.missed <= t.forgotten })
}

// narrowest returns the groups that have no parent, but puts its children in the place of one whose
// requests nearly all belong to one child. A burst from a /24 then shows as that, and not as its /16.
func (t *table) narrowest() (kept, opened []*group) {
	children := map[*group][]*group{}
	for _, g := range t.groups {
		children[g.parent] = append(children[g.parent], g)
	}
	var choose func(among []*group)
	choose = func(among []*group) {
		for _, g := range among {
			isMost := func(child *group) bool { return child.Requests*10 >= g.Requests*9 }
			if slices.ContainsFunc(children[g], isMost) {
				opened = append(opened, g)
				choose(children[g])
			} else {
				kept = append(kept, g)
			}
		}
	}
	choose(children[nil])
	return kept, opened
}

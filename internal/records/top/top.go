// Package top ranks the addresses, networks, clients, countries and paths of a series of snapshots.
package top

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/network"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
)

// Kind is what is ranked.
type Kind string

// The kinds.
const (
	// Addresses of IPv6 are grouped by /64, which one machine usually has to itself.
	Addresses Kind = "addresses"
	// Networks are ASNs where those are known, and otherwise ranges of addresses.
	Networks  Kind = "networks"
	Clients   Kind = "clients"
	Countries Kind = "countries"
	// Paths are grouped by folder, starting under the filter's path.
	Paths Kind = "paths"
)

// Kinds lists them all.
var Kinds = []Kind{Addresses, Networks, Clients, Paths, Countries}

// ParseKind reads a kind's name.
func ParseKind(name string) (Kind, error) {
	if kind := Kind(strings.ToLower(name)); slices.Contains(Kinds, kind) {
		return kind, nil
	}
	return "", fmt.Errorf("%.40q cannot be ranked: choose addresses, networks, clients, paths or countries", name)
}

// maxDepth is how many folders deep, under the filter's path, paths are counted.
const maxDepth = 4

// Row is one group of requests.
type Row struct {
	// Name is as the filter takes it, such as 203.0.113.0/24, AS64500, curl, DE or /wiki/*.
	Name string `json:"name"`
	// Detail is a network's owner or a country's name, if it is known. It comes from data files.
	Detail string `json:"detail,omitempty"`
	Counts
	// Missed is how many more requests it may have had, when there were too many groups to count them all.
	Missed int64 `json:"missed,omitempty"`
	// Filter selects its requests: it is the ranking's own, made narrower.
	Filter history.Filter `json:"filter"`
}

// Counter ranks the snapshots that one filter selected.
type Counter struct {
	// Total counts every snapshot, whether or not it is in a row.
	Total Counts

	filter      history.Filter
	addressBits func(netip.Addr) int
	kinds       []Kind
	tables      []table
	key         []byte
}

// NewCounter returns a counter of some kinds. addressBits says how much of a stored address is real.
func NewCounter(filter history.Filter, kinds []Kind, addressBits func(netip.Addr) int) *Counter {
	c := &Counter{filter: filter, addressBits: addressBits, kinds: kinds}
	for range kinds {
		c.tables = append(c.tables, table{groups: map[string]*group{}})
	}
	return c
}

// Add counts a snapshot, and keeps none of its strings.
func (c *Counter) Add(s *history.Snapshot) {
	counts := countsOf(s)
	c.Total.add(&counts)
	for i, kind := range c.kinds {
		t := &c.tables[i]
		t.makeRoom()
		switch kind {
		case Addresses:
			c.addAddress(t, s, &counts)
		case Networks:
			c.addNetwork(t, s, &counts)
		case Clients:
			c.addText(t, cmp.Or(s.Browser, history.None), &counts)
		case Countries:
			c.addText(t, cmp.Or(s.CountryCode, history.None), &counts)
		case Paths:
			c.addPath(t, history.CleanPath(s.Path), &counts)
		}
	}
}

func (c *Counter) addAddress(t *table, s *history.Snapshot, counts *Counts) {
	const machineBits = 64
	addr := s.IP.Unmap()
	if !addr.IsValid() {
		return
	}
	bits := addr.BitLen()
	if addr.Is6() && c.filter.Network.Bits() < machineBits {
		bits = machineBits
	}
	c.addRange(t, s, bits, counts)
}

func (c *Counter) addNetwork(t *table, s *history.Snapshot, counts *Counts) {
	if s.ASN != 0 && c.filter.ASN == 0 {
		c.key = binary.BigEndian.AppendUint32(c.key[:0], s.ASN)
		if g, isNew := t.add(c.key, counts); isNew {
			g.asn, g.detail = s.ASN, strings.Clone(s.Network)
		}
		return
	}
	if !s.IP.IsValid() {
		return
	}
	wide := network.Of(s.IP, 0).Prefix.Bits()
	narrow := wide * 3 / 2 // a /24 or a /48, the least that can be routed
	var parent *group
	if wide > c.filter.Network.Bits() && wide < c.addressBits(s.IP) {
		parent = c.addRange(t, s, wide, counts)
	}
	c.addRange(t, s, max(narrow, c.filter.Network.Bits()), counts).parent = parent
}

func (c *Counter) addRange(t *table, s *history.Snapshot, bits int, counts *Counts) *group {
	addr := s.IP.Unmap()
	prefix, _ := addr.Prefix(min(bits, c.addressBits(addr))) // It has that many.
	c.key, _ = prefix.AppendBinary(c.key[:0])                // It cannot fail.
	g, isNew := t.add(c.key, counts)
	if isNew {
		g.network, g.detail = prefix, strings.Clone(s.Network)
	}
	return g
}

func (c *Counter) addText(t *table, text string, counts *Counts) {
	c.key = appendLower(c.key[:0], text)
	if g, isNew := t.add(c.key, counts); isNew {
		g.text = strings.Clone(text)
	}
}

// addPath counts a path for each folder that it is in, below the filter's.
func (c *Counter) addPath(t *table, path string, counts *Counts) {
	c.key = c.key[:0]
	end := 0
	for range strings.Count(strings.TrimSuffix(c.filter.Path, "/"), "/") {
		end = nextSlash(path, end)
	}
	var parent *group
	for range maxDepth {
		start := end
		end = nextSlash(path, start)
		c.key = appendLower(c.key, path[start:end])
		g, isNew := t.add(c.key, counts)
		if isNew {
			g.text, g.parent = strings.Clone(path[:end]), parent
		}
		if end == len(path) {
			g.own.add(counts)
			return
		}
		parent = g
	}
}

// nextSlash returns where the segment whose slash is at start ends.
func nextSlash(path string, start int) int {
	if start < len(path) {
		if length := strings.IndexByte(path[start+1:], '/'); length >= 0 {
			return start + 1 + length
		}
	}
	return len(path)
}

func appendLower(key []byte, text string) []byte {
	for _, r := range text {
		key = utf8.AppendRune(key, unicode.ToLower(r))
	}
	return key
}

// Rows returns the largest groups of one of the counter's kinds, the largest first.
func (c *Counter) Rows(kind Kind, limit int) []Row {
	kept, opened := c.tables[slices.Index(c.kinds, kind)].narrowest()
	for _, folder := range opened {
		if folder.own.Requests > 0 {
			kept = append(kept, &group{Counts: folder.own, own: folder.own, missed: folder.missed, text: folder.text, isExact: true})
		}
	}
	slices.SortFunc(kept, func(a, b *group) int {
		return cmp.Or(cmp.Compare(b.Requests, a.Requests), cmp.Compare(a.text, b.text), cmp.Compare(a.asn, b.asn), a.network.Compare(b.network))
	})
	rows := []Row{}
	for _, g := range kept[:min(len(kept), limit)] {
		rows = append(rows, c.rowOf(kind, g))
	}
	return rows
}

func (c *Counter) rowOf(kind Kind, g *group) Row {
	row := Row{Name: g.text, Detail: g.detail, Counts: g.Counts, Missed: g.missed, Filter: c.filter}
	switch {
	case kind == Clients:
		row.Filter.Client = cmp.Or(c.filter.Client, g.text)
	case kind == Countries:
		row.Filter.Country, row.Detail = g.text, "Unknown"
		if g.text != history.None {
			row.Detail = ipintel.Facts{CountryCode: g.text}.Country()
		}
	case kind == Paths:
		// The filter's own path, or the root, has its folders as rows beside it.
		isStart := strings.Count(g.text, "/") == strings.Count(c.filter.Path, "/") && c.filter.Path != "/" || g.text == "/"
		row.Filter.Path, row.Filter.Exact = g.text, g.isExact || isStart
		row.Name = row.Filter.Values().Get("path")
		if g.own.Requests < g.Requests {
			row.Name += "/*"
		}
	case g.asn != 0:
		row.Filter.ASN, row.Name = g.asn, network.Network{ASN: g.asn}.String()
	default:
		row.Filter.Network = g.network
		row.Name = history.Filter{Network: g.network}.String()
	}
	return row
}

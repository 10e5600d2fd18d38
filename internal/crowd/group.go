package crowd

import (
	"cmp"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/client/network"
)

// place is where a request came from and went to. It has nothing from a header, since a
// crowd could leave a group that was defined by one.
type place struct {
	// Folders are the first one and the first two segments of the path, such as "/repo" and "/repo/commit".
	Folders  [2]string
	HasQuery bool
	Network  network.Network
}

func placeOf(r *Request) place {
	return place{foldersOf(r.Path), r.Query != "", network.Of(r.Addr, r.ASN)}
}

const maxSegment = 48

// foldersOf reads a path as leniently as any app would, so that no spelling of it leaves its group.
func foldersOf(escaped string) (folders [2]string) {
	text, err := url.PathUnescape(escaped)
	if err != nil {
		text = escaped
	}
	segments := strings.Split(strings.ReplaceAll(text, `\`, "/"), "/")
	for i := range segments {
		segments[i], _, _ = strings.Cut(segments[i], ";")
	}
	first, rest, _ := strings.Cut(path.Clean("/" + strings.Join(segments, "/"))[1:], "/")
	second, _, _ := strings.Cut(rest, "/")
	folders[0] = "/" + tidySegment(first)
	folders[1] = folders[0]
	if second != "" {
		folders[1] += "/" + tidySegment(second)
	}
	return folders
}

func tidySegment(segment string) string {
	return strings.ToLower(strings.ToValidUTF8(segment[:min(len(segment), maxSegment)], ""))
}

// Group is some of a site's requests. The zero Group is every stranger's.
type Group struct {
	// Folders, if there are any, are where the requests go. "/" is the front page alone.
	Folders []string
	// WithQuery leaves out requests that have no query.
	WithQuery bool
	// Network, unless it is zero, is where they come from.
	Network network.Network
	// Browsers takes in clients that have behaved as browsers since strangers became many.
	Browsers bool
}

func (g *Group) covers(p *place) bool {
	return (len(g.Folders) == 0 || slices.Contains(g.Folders, p.Folders[0]) || slices.Contains(g.Folders, p.Folders[1])) &&
		(!g.WithQuery || p.HasQuery) && (g.Network == network.Network{} || g.Network == p.Network)
}

// contains reports whether the group covers all that another does.
func (g *Group) contains(other *Group) bool {
	if other.Browsers && !g.Browsers {
		return false
	}
	if len(other.Folders) == 0 {
		return g.covers(&place{HasQuery: other.WithQuery, Network: other.Network})
	}
	return !slices.ContainsFunc(other.Folders, func(folder string) bool {
		return !g.covers(&place{[2]string{topFolder(folder), folder}, other.WithQuery, other.Network})
	})
}

func topFolder(folder string) string {
	if at := strings.LastIndexByte(folder, '/'); at > 0 {
		return folder[:at]
	}
	return folder
}

// join returns a group that holds two others, and leaves room for a crowd that moves on again.
func (g *Group) join(other *Group) Group {
	joined := Group{WithQuery: g.WithQuery && other.WithQuery, Browsers: g.Browsers && other.Browsers}
	if g.Network == other.Network {
		joined.Network = g.Network
	}
	if len(g.Folders) == 0 || len(other.Folders) == 0 {
		return joined
	}
	if slices.Equal(g.Folders, other.Folders) {
		joined.Folders = g.Folders
		return joined
	}
	top := topFolder(g.Folders[0])
	if !slices.ContainsFunc(slices.Concat(g.Folders, other.Folders), func(folder string) bool { return topFolder(folder) != top }) {
		joined.Folders = []string{top}
	}
	return joined
}

// String completes "strangers ...".
func (g *Group) String() string {
	text := "on the whole site"
	if len(g.Folders) > 0 {
		text = "at " + strings.Join(g.Folders, ", ")
	}
	if g.WithQuery {
		text += " with a query"
	}
	if g.Network != (network.Network{}) {
		text += " from " + g.Network.String()
	}
	return text
}

// A group is narrowed to what holds this share of its requests. The rest get a trial of their own, if they are many.
const (
	bulkShare  = 0.85
	queryShare = 0.98
	// A group has up to maxFolders, and each holds at least folderShare.
	maxFolders, folderShare = 3, 0.1
)

// narrowestGroup returns the narrowest that holds the bulk of some arrivals.
func narrowestGroup(arrivals []*arrival) (g Group) {
	total := float64(len(arrivals))
	for depth := range len(place{}.Folders) {
		var folders []string
		var held float64
		for _, top := range commonest(arrivals, maxFolders, func(a *arrival) string { return a.Place.Folders[depth] }) {
			if top.count >= folderShare*total {
				folders = append(folders, top.value)
				held += top.count
			}
		}
		if held >= bulkShare*total {
			g.Folders = slices.Sorted(slices.Values(folders))
		}
	}
	if top := commonest(arrivals, 1, func(a *arrival) bool { return a.Place.HasQuery })[0]; top.value && top.count >= queryShare*total {
		g.WithQuery = true
	}
	if top := commonest(arrivals, 1, networkOfArrival)[0]; top.count >= bulkShare*total {
		g.Network = top.value
	}
	return g
}

func networkOfArrival(a *arrival) network.Network { return a.Place.Network }

type counted[T any] struct {
	value T
	count float64
}

// commonest returns up to n of the values that some arrivals have, the most frequent first.
func commonest[T comparable](arrivals []*arrival, n int, valueOf func(*arrival) T) (top []counted[T]) {
	counts := map[T]float64{}
	for _, a := range arrivals {
		counts[valueOf(a)]++
	}
	for value, count := range counts {
		top = append(top, counted[T]{value, count})
	}
	slices.SortFunc(top, func(a, b counted[T]) int { return cmp.Compare(b.count, a.count) })
	return top[:min(len(top), n)]
}

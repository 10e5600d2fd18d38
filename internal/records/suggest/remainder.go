package suggest

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

const (
	maxGroups, shownGroups = 1000, 20
	maxPlaces, shownPlaces = 50, 3
)

// Group is some requests that would still be refused once the suggestions are added.
type Group struct {
	// Site and Client are empty in the last group, if that has all the smaller ones.
	Site     string `json:"site"`
	Client   string `json:"client"`
	Requests int64  `json:"requests"`
	// Why says why nothing is suggested.
	Why string `json:"why"`
	// Places are what it mostly asks for, such as "GET /product/*".
	Places []string `json:"places,omitempty"`
	// Example is the latest of its requests. It is the nil UUID for a request from a log.
	Example uuid.UUID `json:"example,omitzero"`
}

type groupKey struct{ site, client, why string }

type tally struct {
	requests int64
	places   map[string]int64
	latest   *history.Snapshot
}

// remainder counts what no suggestion covers. The zero key has what there was no room for.
type remainder map[groupKey]*tally

func (r remainder) add(s *history.Snapshot, requests int64, why string) {
	key := groupKey{s.Site, cmp.Or(s.Browser, "No name"), why}
	if s.UserAgent == "" {
		key.client = "No User-Agent"
	}
	if r[key] == nil && len(r) >= maxGroups {
		key = groupKey{}
	}
	t := r[key]
	if t == nil {
		t = &tally{places: map[string]int64{}, latest: s}
		r[key] = t
	}
	t.requests += requests
	if s.LastRequestTime.After(t.latest.LastRequestTime) {
		t.latest = s
	}
	if place := placeOf(s); t.places[place] > 0 || len(t.places) < maxPlaces {
		t.places[place] += requests
	}
}

// placeOf keeps only a path's first folder, so that a scraper's unique URLs add up.
func placeOf(s *history.Snapshot) string {
	const longest = 80
	path := s.Path
	if folder, rest, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/"); rest != "" {
		path = "/" + folder + "/*"
	}
	return s.Method + " " + path[:min(len(path), longest)]
}

// groups returns the largest, and one more for all the others.
func (r remainder) groups() []Group {
	groups, others := []Group{}, Group{Why: "these groups are too small to list"}
	for key, t := range r {
		if key == (groupKey{}) {
			others.Requests = t.requests
			continue
		}
		places := slices.SortedFunc(maps.Keys(t.places), func(a, b string) int {
			return cmp.Or(cmp.Compare(t.places[b], t.places[a]), cmp.Compare(a, b))
		})
		groups = append(groups, Group{key.site, key.client, t.requests, key.why, places[:min(len(places), shownPlaces)], t.latest.RequestID})
	}
	slices.SortFunc(groups, func(a, b Group) int {
		return cmp.Or(cmp.Compare(b.Requests, a.Requests), cmp.Compare(a.Site, b.Site), cmp.Compare(a.Client, b.Client), cmp.Compare(a.Why, b.Why))
	})
	shown := min(len(groups), shownGroups)
	for _, small := range groups[shown:] {
		others.Requests += small.Requests
	}
	if others.Requests == 0 {
		return groups
	}
	return append(groups[:shown], others)
}

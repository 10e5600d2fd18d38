package capacity

import (
	"hash/maphash"
	"iter"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/heavy"
)

const (
	maxShapes = 256
	// A shape stands for itself once it has had commonFrom requests. Until then its family does.
	commonFrom = 4
	// Only so much of a URL is looked at.
	maxURL, maxDepth, maxQueryKeys, maxName = 1024, 6, 8, 48
)

var seed = maphash.MakeSeed()

// shape is requests that are likely to cost the same: those with one method, first folder, depth
// and extension, and the same keys in their query. A family is a shape too. It leaves out the folder
// and which keys there are, which a client can make up without end.
type shape struct {
	name string
	// site and family are nil for a family.
	site   *site
	family *shape
	seen   int
	// seconds is its charge, as in [usage], and answers is how many it has had lately.
	seconds, answers float64
	// readerSeconds is the part of its charge that went to readers. refusedSeconds is what was asked for beyond it.
	readerSeconds, refusedSeconds float64
	// rateBefore is its answers a second when the limit began, or zero if they had not been counted for long.
	rateBefore float64
	// longestWait is that of its requests at the last census.
	longestWait time.Duration

	timing
	lateness
	polls
	// overtakes counts its answers that were quick behind a queue, since the last that was slow.
	overtakes int
}

// needsPlace is false for long polls, and for what goes round the queue: files, or a second app's pages.
func (s *shape) needsPlace() bool { return !s.isIdle && s.overtakes < 8 }

// shapeKeys name a request's shape and its family. They are zero until they are needed.
type shapeKeys struct{ own, family uint64 }

// outline is what a URL's shape is made of.
type outline struct {
	method, folder, extension string
	depth                     int
	queryKeys                 []string
}

func outlineOf(t *Ticket) outline {
	trimmed := strings.ToLower(strings.Trim(t.Path[:min(len(t.Path), maxURL)], "/"))
	o := outline{method: t.Method, extension: path.Ext(trimmed)}
	if o.method != http.MethodGet {
		o.method = http.MethodPost
	}
	o.folder, _, _ = strings.Cut(trimmed, "/")
	o.folder = o.folder[:min(len(o.folder), maxName)]
	if trimmed != "" { // A wiki's special pages differ from its articles by a colon.
		o.depth = min(1+strings.Count(trimmed, "/")+strings.Count(trimmed, ":")+strings.Count(trimmed, "%3a"), maxDepth)
	}
	if len(o.extension) > len(".woff2") || strings.ContainsAny(o.extension[:min(len(o.extension), 2)], "0123456789") {
		o.extension = ""
	}
	for pair := range strings.SplitSeq(t.Query[:min(len(t.Query), maxURL)], "&") {
		if key, _, _ := strings.Cut(pair, "="); key != "" && len(o.queryKeys) < maxQueryKeys {
			o.queryKeys = append(o.queryKeys, key[:min(len(key), maxName)])
		}
	}
	slices.Sort(o.queryKeys)
	o.queryKeys = slices.Compact(o.queryKeys)
	return o
}

// name is such as "/repo/*/*.zip?ref".
func (o *outline) name() string {
	name := "/" + o.folder
	if o.depth > 1 {
		name += strings.Repeat("/*", o.depth-1) + o.extension
	}
	if len(o.queryKeys) > 0 {
		name += "?" + strings.Join(o.queryKeys, "&")
	}
	if o.method != http.MethodGet {
		name = o.method + " " + name
	}
	return strings.ToValidUTF8(name, "?")
}

func (o *outline) family() outline {
	family := outline{method: o.method, folder: "*", depth: o.depth}
	switch {
	case o.depth == 0:
		family.folder = ""
	case o.depth == 1 && o.extension != "":
		family.folder = "*.*"
	case o.extension != "":
		family.extension = ".*"
	}
	if len(o.queryKeys) > 0 {
		family.queryKeys = []string{"*"}
	}
	return family
}

// shapes are those of one app.
type shapes struct {
	byKey map[uint64]*shape
	// families are few, and never dropped.
	families map[uint64]*shape
	// age is how long answers have been counted for, faded as they are.
	age float64
}

// both returns a request's shape, which is nil if it has been dropped, and its family.
func (s *shapes) both(t *Ticket) (own, family *shape) {
	if t.keys == (shapeKeys{}) {
		s.sort(t)
	}
	return s.byKey[t.keys.own], s.families[t.keys.family]
}

// holding yields those two.
func (s *shapes) holding(t *Ticket) iter.Seq[*shape] {
	own, family := s.both(t)
	return func(yield func(*shape) bool) {
		if yield(family) && own != nil {
			yield(own)
		}
	}
}

// of returns the shape that stands for a request.
func (s *shapes) of(t *Ticket) *shape {
	own, family := s.both(t)
	if own == nil || own.seen < commonFrom {
		return family
	}
	return own
}

func (s *shapes) sort(t *Ticket) {
	if s.byKey == nil {
		s.byKey, s.families = map[uint64]*shape{}, map[uint64]*shape{}
	}
	o := outlineOf(t)
	family := o.family()
	name, familyName := o.name(), family.name()
	t.keys = shapeKeys{maphash.Comparable(seed, [2]string{t.site.name, name}), maphash.String(seed, familyName)}
	if s.families[t.keys.family] == nil {
		s.families[t.keys.family] = &shape{name: familyName}
	}
	if s.byKey[t.keys.own] == nil {
		if len(s.byKey) >= maxShapes {
			// What is known of a common shape is worth more than its charge.
			heavy.Keep(s.byKey, maxShapes/2, func(s *shape) float64 { return s.seconds + s.answers/10 + s.carried })
		}
		s.byKey[t.keys.own] = &shape{name: name, site: t.site, family: s.families[t.keys.family]}
	}
	s.byKey[t.keys.own].seen++
}

func (s *shapes) each(visit func(*shape)) {
	for _, table := range [...]map[uint64]*shape{s.byKey, s.families} {
		for _, known := range table {
			visit(known)
		}
	}
}

func (s *shapes) charge(t *Ticket, seconds float64) {
	for known := range s.holding(t) {
		known.seconds += seconds
		if t.isReader {
			known.readerSeconds += seconds
		}
	}
}

// chargeOf has a little of the family's, for a scraper that moves from folder to folder. It has
// some of what was refused, for one whose share of the app is no larger than the people's.
func (s *shapes) chargeOf(t *Ticket) float64 {
	_, family := s.both(t)
	own := s.of(t)
	return (7*own.seconds+family.seconds)/8 + min(own.refusedSeconds, own.seconds)
}

// rateOf returns the answers a second that a shape has had lately.
func (s *shapes) rateOf(known *shape) float64 { return known.answers / max(s.age, 1) }

func (s *shapes) fade(elapsed time.Duration) {
	factor, slowFactor := remainder(elapsed, halfLife), remainder(elapsed, time.Minute)
	s.age = (s.age + min(elapsed, time.Minute).Seconds()) * slowFactor
	s.each(func(known *shape) {
		known.seconds *= factor
		known.readerSeconds *= factor
		known.refusedSeconds *= factor
		known.answers *= slowFactor
		known.carried *= slowFactor
		known.fade(elapsed)
	})
}

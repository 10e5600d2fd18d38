package listfile

import (
	"fmt"
	"slices"
	"strings"
)

// Tables and JSON are both read as records, whose cells are in columns. The records are gone
// through twice: once to choose the columns that hold the list, and once to take their cells.

// rank is how surely a column's name says that it holds the list. Only the best rank is read.
type rank int

const (
	aside rank = iota
	destination
	unnamed
	named
	askedFor
)

func (r *reader) rankOf(h *heading, isAskedFor bool) rank {
	switch {
	case isAskedFor:
		return askedFor
	case h.isAside || len(r.askedFor) > 0:
		return aside
	case h.isDestination:
		return destination
	case h.namesEntries:
		return named
	}
	return unnamed
}

// column is one of a table's, or a key of JSON.
type column struct {
	*heading
	// label is how it is written after #column=.
	label string
	// position is its place in a row, or its depth in JSON.
	position int
	rank     rank
	// isExceptions is set under a name such as "whitelist".
	isExceptions bool

	// These count its cells that are not empty, that may be entries, and that surely are.
	filled, entries, sure int
	isChosen              bool
}

// field is a value under its heading.
type field struct {
	*heading
	text string
}

type cell struct {
	column *column
	text   string
	verdict
}

// survey is what the first pass finds.
type survey struct {
	*reader
	// noun is "column" or "key".
	noun    string
	columns []*column
	// pairs are the columns that share a record. describes is above zero if, in most such
	// records, a only describes b.
	pairs     []pair
	describes map[pair]int
}

type pair struct{ a, b *column }

func (r *reader) newSurvey(noun string) *survey {
	return &survey{reader: r, noun: noun, describes: map[pair]int{}}
}

// maxCompared bounds the work for a record, in which each column is compared with every other.
const maxCompared = 16

type gradedCell struct {
	cell
	grade Grade
}

func (s *survey) add(record []cell) {
	compared := make([]gradedCell, 0, maxCompared)
	for _, c := range record {
		if c.text == "" {
			continue
		}
		grade := s.count(c)
		isNew := !slices.ContainsFunc(compared, func(other gradedCell) bool { return other.column == c.column })
		if grade != NoEntry && c.column.rank != aside && isNew && len(compared) < maxCompared {
			compared = append(compared, gradedCell{c, grade})
		}
	}
	for _, a := range compared {
		for _, b := range compared {
			s.compare(a, b)
		}
	}
}

func (s *survey) compare(a, b gradedCell) {
	// One machine may have an address of each family.
	areSiblings := s.Subject == Addresses && a.grade == b.grade && strings.Contains(a.text, ".") != strings.Contains(b.text, ".")
	if a.column == b.column || areSiblings {
		return
	}
	p := pair{a.column, b.column}
	if _, isKnown := s.describes[p]; !isKnown {
		s.pairs = append(s.pairs, p)
	}
	if s.onlyDescribes(a, b) {
		s.describes[p]++
	} else {
		s.describes[p]--
	}
}

// count returns how a cell counts in its column.
func (s *survey) count(c cell) Grade {
	grade := s.grade(c.text)
	c.column.filled++
	switch {
	case grade > Doubtful:
		c.column.sure++
	case c.column.rank < named:
		return NoEntry
	case c.column.isExact && s.Subject == Addresses && isBrokenAddress(c.text):
		grade = Narrow // The column has the entries even if they are broken and another column's are not.
	case grade == NoEntry:
		return NoEntry
	}
	c.column.entries++
	return grade
}

// onlyDescribes reports whether a is something that a record says about its entry b.
func (s *survey) onlyDescribes(a, b gradedCell) bool {
	comesLater := a.column.position > b.column.position
	switch {
	case s.covers(a.text, b.text):
		return true
	case s.covers(b.text, a.text):
		return false
	case a.grade < b.grade && (a.grade == Doubtful || comesLater || s.Subject == Addresses && b.column.rank == named):
		return true
	case s.Subject == URLs && b.grade == Narrow && comesLater && b.column.heading == noHeading:
		return true // A feed links to its report after the URL that it is about.
	case a.grade > b.grade && (b.grade == Doubtful || s.Subject == Addresses):
		return false
	}
	return b.column.isExact && (!a.column.isExact || comesLater && a.column.name == b.column.name)
}

// choose marks the columns that hold the list, and reports whether there are any.
func (s *survey) choose() bool {
	// A column that nothing names must be mostly entries: a stray address in a note does not make one.
	chosen := slices.DeleteFunc(slices.Clone(s.columns), func(c *column) bool {
		return c.rank == aside || c.entries == 0 || c.rank < named && 2*c.entries < c.filled
	})
	best := aside
	for _, c := range chosen {
		if !c.isExceptions {
			best = max(best, c.rank)
		}
	}
	for _, c := range chosen {
		c.isChosen = c.rank == best || c.isExceptions
	}
	if best != askedFor {
		s.settleRivals()
	}
	var labels []string
	for _, c := range s.columns {
		if c.isChosen {
			labels = append(labels, c.label)
		} else if c.sure > 0 {
			s.leaveOut(c.sure, s.nameAll(c.label))
		}
	}
	s.Format += strings.TrimSuffix(", "+s.nameAll(labels...), ", ")
	return len(labels) > 0
}

// settleRivals drops each column that describes another, and refuses the file if two are left in one record.
func (s *survey) settleRivals() {
	areRivals := func(p pair) bool { return p.a.isChosen && p.b.isChosen && !p.a.isExceptions && !p.b.isExceptions }
	for _, p := range slices.Backward(s.pairs) {
		if areRivals(p) && s.describes[p] > 0 {
			p.a.isChosen = false
		}
	}
	at := slices.IndexFunc(s.pairs, areRivals)
	// In a provider's JSON, a server may have several addresses. Two parties to an incident are rarely both bad.
	if at < 0 || s.Subject == Addresses && !s.Accuses && s.noun == "key" && s.pairs[at].a.rank == named {
		return
	}
	a, b := s.pairs[at].a, s.pairs[at].b
	advice := fmt.Sprintf("add #%[1]s=%.60[2]s, #%[1]s=%.60[3]s or #%[1]s=all to the list's name", s.noun, a.label, b.label)
	if s.Subject == Addresses && s.noun == "column" {
		advice += fmt.Sprintf(", or #column=%d-%d if they are the ends of a range", a.position+1, b.position+1)
	}
	s.refuse("%s could both be the list: %s", s.nameAll(a.label, b.label), advice)
}

// nameAll gives, for example, `columns "ip", 3`.
func (s *survey) nameAll(labels ...string) string {
	var names []string
	for _, label := range labels[:min(len(labels), maxNamed)] {
		if !isNumber(label) {
			label = fmt.Sprintf("%.40q", label)
		}
		if label != `""` && !slices.Contains(names, label) {
			names = append(names, label)
		}
	}
	switch len(names) {
	case 0:
		return ""
	case 1:
		return s.noun + " " + names[0]
	}
	return s.noun + "s " + strings.Join(names, ", ")
}

// takeRecord is the second pass. It reports whether the record had anything in a chosen column.
func (r *reader) takeRecord(record []cell) (isFilled bool) {
	for _, c := range record {
		if !c.column.isChosen || c.text == "" {
			continue
		}
		isFilled = true
		switch {
		case c.isOff:
			r.skip(c.text, "is turned off")
		case r.take(Entry{Text: c.text, Region: c.region}, c.allowed || c.column.isExceptions):
		case r.Strict || isBrokenAddress(c.text):
			r.reject(c.text, r.notAnEntry())
		default: // Indicators of several kinds often share a column.
			r.skip(c.text, r.notAnEntry())
		}
	}
	return isFilled
}

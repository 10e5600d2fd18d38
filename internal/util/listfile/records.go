package listfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"
)

// Tables and JSON are both read as records, whose cells are in columns. Only a column that is
// named for entries, or asked for, is read. Where a record has several, a cell that only describes
// another is left out. The file is refused if two remain, or if its records disagree.

// maxCompared bounds the work for a record, in which each cell is compared with every column.
const maxCompared = 16

// column is one of a table's, or a key of JSON.
type column struct {
	heading
	// label is how it is written after #column=.
	label string
	// position is its place in a row, or its depth in JSON.
	position int
	// isCandidate is set if it may hold the list.
	isCandidate bool
	// These count its cells that were read, and that could be entries but were not read.
	read, leftOut int
}

type cell struct {
	*column
	verdict
	text  string
	grade Grade
}

// records reads those of one file.
type records struct {
	*reader
	// noun is "column" or "key".
	noun    string
	columns []*column
	// candidates has a cell from each column that could hold the entry of the record in hand.
	candidates []cell
	// hasOff is set once an entry has been skipped because its record says so.
	hasOff bool
}

// add reports whether any cell was taken, or counted as skipped.
func (s *records) add(record []cell) (isCounted bool) {
	s.findCandidates(record)
	// A destination is the server that malware calls if it stands alone, and otherwise a victim.
	hasSource := len(s.askedFor) == 0 && slices.ContainsFunc(record, func(c cell) bool { return c.grade == Narrow && !c.isDestination })
	for _, c := range record {
		switch {
		case c.grade == NoEntry:
		case !c.isCandidate || c.isDestination && hasSource || s.isOutranked(c):
			c.leftOut++
		case c.isOff:
			isCounted, s.hasOff = true, true
			s.skip(c.text, "is turned off")
		default:
			isCounted = true
			s.refuseRivals(c, record)
			s.takeCell(c)
		}
	}
	for _, c := range record {
		if !c.isCandidate || c.grade != NoEntry || c.text == "" {
			continue
		}
		if c.read > 0 || !isCounted && (c.isExact || len(s.askedFor) > 0 || s.looksLikeEntry(c.text)) {
			isCounted = true
			s.miss(c.text)
		}
	}
	return isCounted
}

func (s *records) findCandidates(record []cell) {
	s.candidates = s.candidates[:0]
	filled := 0
	for i := range record {
		if record[i].isCandidate && record[i].text != "" {
			filled++
		}
	}
	for i := range record {
		c := &record[i]
		if filled == 1 && c.read > 0 && c.text != "" {
			c.grade = Narrow // It has no rival, and grading would parse it twice.
			continue
		}
		c.grade = s.grade(c.text)
		if c.grade == Doubtful && !c.isCandidate {
			c.grade = NoEntry
		} else if c.grade == NoEntry && c.isCandidate && s.isBroken(c.text) {
			c.grade = Narrow // Another column must not stand in for it.
		}
		isNew := !slices.ContainsFunc(s.candidates, func(other cell) bool { return other.column == c.column })
		if c.grade != NoEntry && c.isCandidate && isNew && len(s.candidates) < maxCompared {
			s.candidates = append(s.candidates, *c)
		}
	}
}

func (s *records) takeCell(c cell) {
	c.read++
	if !s.take(Entry{Text: c.text, Region: c.region}, c.allowed || c.allows) {
		s.miss(c.text)
	}
}

// miss counts a cell that should have been an entry. Indicators of several kinds often share a column.
func (s *records) miss(text string) {
	if s.Strict || s.isBroken(text) {
		s.reject(text, s.notAnEntry())
	} else {
		s.skip(text, s.notAnEntry())
	}
}

// compete reports whether only one of two cells can be the entry.
func (s *records) compete(a, b cell) bool {
	if a.column == b.column || a.allows || b.allows || len(s.askedFor) > 0 {
		return false
	}
	// One machine may have an address of each family.
	return s.Subject != Addresses || a.grade != b.grade || strings.Contains(a.text, ".") == strings.Contains(b.text, ".")
}

func (s *records) isOutranked(a cell) bool {
	return slices.ContainsFunc(s.candidates, func(b cell) bool { return s.compete(a, b) && s.describes(a, b) })
}

// isWider reports whether a is the network, the ASN or the domain of b, or is hardly an entry at all.
func (s *records) isWider(a, b cell) bool {
	if a.grade != b.grade && (min(a.grade, b.grade) == Doubtful || s.Subject == Addresses) {
		return a.grade < b.grade
	}
	return s.covers(a.text, b.text) && !s.covers(b.text, a.text)
}

// describes reports whether a is only something that a record says about its entry b.
func (s *records) describes(a, b cell) bool {
	switch {
	case a.isDestination != b.isDestination:
		return a.isDestination
	case s.isWider(a, b) || s.isWider(b, a):
		return s.isWider(a, b)
	}
	return b.isExact && (!a.isExact || a.name == b.name && a.position > b.position)
}

func (s *records) refuseRivals(a cell, record []cell) {
	// Beside "attacker", the column "asn" or "network" is named for entries, but is not the list.
	for _, b := range record {
		if b.grade == Narrow && !b.isCandidate && !b.isAside && s.compete(a, b) && s.isWider(a, b) {
			s.refuseBoth(a.column, b.column)
		}
	}
	// In a provider's JSON, a server may have several addresses. Two parties to an incident are rarely both bad.
	if s.Subject == Addresses && !s.Accuses && s.noun == "key" {
		return
	}
	for _, b := range s.candidates {
		if s.compete(a, b) && a.text != b.text && !s.isOutranked(b) {
			s.refuseBoth(a.column, b.column)
		}
	}
}

func (s *records) refuseBoth(a, b *column) {
	advice := fmt.Sprintf("add #%[1]s=%.60[2]s, #%[1]s=%.60[3]s or #%[1]s=all to the list's name", s.noun, a.label, b.label)
	if s.Subject == Addresses && s.noun == "column" {
		advice += fmt.Sprintf(", or #column=%d-%d if they are the ends of a range", a.position+1, b.position+1)
	}
	s.refuse("%s could both be the list: %s", s.nameAll(a, b), advice)
}

// finish completes the summary, and checks that the records agreed on where the entries are.
func (s *records) finish(isEmpty bool) {
	var read []*column
	for _, c := range s.columns {
		s.leaveOut(c.leftOut, s.nameAll(c))
		if c.read > 0 {
			read = append(read, c)
		}
	}
	s.Format += strings.TrimSuffix(", "+s.nameAll(read...), ", ")
	// Such a column describes the entry in some records, and stands alone in others.
	if at := slices.IndexFunc(read, func(c *column) bool { return c.leftOut > 0 }); at >= 0 && len(read) > 1 {
		s.refuseBoth(read[0], read[max(at, 1)])
	}
	if len(read) == 0 && !isEmpty && !s.hasOff && s.unreadable == 0 {
		advice := fmt.Sprintf("check the file, and add #%s=<name> to the list's name, with one of %s", s.noun, s.labels())
		s.refuse("no %s that was read has %s: %s", s.noun, s.Subject.many, strings.Join(append([]string{advice}, s.Problems...), "; "))
	}
}

func (s *records) labels() string {
	var labels []string
	for _, c := range s.columns {
		if c.label != "" && len(labels) < 20 {
			labels = append(labels, fmt.Sprintf("%.40s", c.label))
		}
	}
	return strings.Join(labels, ", ")
}

// nameAll gives, for example, `columns "ip", 3`.
func (s *records) nameAll(columns ...*column) string {
	var names []string
	for _, c := range columns {
		name := c.label
		if !isNumber(name) {
			name = fmt.Sprintf("%.40q", name)
		}
		if c.label != "" && len(names) < maxNamed && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return ""
	}
	return english.PluralWord(len(names), s.noun, "") + " " + strings.Join(names, ", ")
}

package listfile

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

func (r *reader) readTable(t *table) {
	r.Format = cmp.Or(map[byte]string{'\t': "TSV", ' ': "a table", '|': "a table"}[t.separator], "CSV")
	if len(t.sample) == 0 {
		return
	}
	r.line = cmp.Or(t.headerLine, t.sample[0].number)
	firstLine, s := r.line, r.newSurvey("column")
	s.columns = r.columnsOf(t)
	var record []cell
	for w := range r.rows(t) {
		record = r.recordOf(w, t, s.columns, record[:0])
		s.add(record)
	}
	if r.line = firstLine; !s.choose() {
		r.refuse("no column that was read has %s: check the file, and add #column=<name> to the list's name, with one of %s", r.Subject.many, labelsOf(s.columns))
	}
	r.titles = maxTitles
	for w := range r.rows(t) {
		switch record = r.recordOf(w, t, s.columns, record[:0]); {
		case r.refusal != nil:
			return
		case w.text == t.headerText: // Files that were joined repeat it.
		case len(record) == 0:
			r.readLine(w.text)
		case !r.takeRecord(record):
			r.skip(w.text, "has nothing in the column that is read")
		}
	}
}

// recordOf appends a row's cells. It gives none for a line with no separator, as one that was added by hand.
func (r *reader) recordOf(w row, t *table, columns []*column, record []cell) []cell {
	r.line = w.number
	if len(w.cells) == 1 && len(columns) > 1 && !columns[0].isASN {
		return record
	}
	t.fields = t.fields[:0]
	for _, c := range columns {
		t.fields = append(t.fields, field{c.heading, r.entryText(r.withoutComment(w.cell(c.position)), c.heading)})
	}
	v := r.verdictOf(t.fields, verdict{})
	joinAddressParts(t.fields)
	for i, f := range t.fields {
		record = append(record, cell{columns[i], f.text, v})
	}
	return record
}

func (r *reader) columnsOf(t *table) (columns []*column) {
	width := len(t.header)
	for _, w := range t.sample {
		width = max(width, len(w.cells))
	}
	for position := range min(width, maxColumns) {
		h := t.headingAt(position)
		label := cmp.Or(strings.Join(wordsOf(h.name), "_"), strconv.Itoa(position+1))
		columns = append(columns, &column{heading: h, label: label, position: position, rank: r.rankOf(h, false), isExceptions: h.allows})
	}
	if r.Subject == Addresses && t.header == nil {
		nameAddressColumns(t, columns, len(r.askedFor) == 0)
	}
	for _, name := range r.askedFor {
		r.askFor(name, columns)
	}
	return columns
}

var geofeedRegion = regexp.MustCompile(`^[A-Z]{2}-[A-Z0-9]{1,3}$`)

// nameAddressColumns stands in for the header of a geofeed, or of a table of ranges or netmasks.
func nameAddressColumns(t *table, columns []*column, findsPairs bool) {
	if slices.ContainsFunc(t.sample, func(w row) bool { return geofeedRegion.MatchString(w.cell(2)) }) {
		columns[2].heading = &heading{role: region}
	}
	for i := 1; i < len(columns) && findsPairs; i++ {
		switch {
		case t.inMostRows(func(w row) bool { return isAddress(w.cell(i-1)) && isNetmask(w.cell(i)) }):
			columns[i].heading = &heading{isMask: true}
		case t.inMostRows(func(w row) bool { return spansWholeBlocks(w.cell(i-1), w.cell(i)) }):
			columns[i-1].heading, columns[i].heading = &heading{isStart: true}, &heading{isEnd: true}
		}
	}
}

var columnRange = regexp.MustCompile(`^(\d+)-(\d+)$`)

// askFor marks the columns that one name after #column= stands for.
func (r *reader) askFor(name string, columns []*column) {
	find := func(name string) int {
		return slices.IndexFunc(columns, func(c *column) bool { return name == strconv.Itoa(c.position+1) || SameName(c.label, name) })
	}
	ends := columnRange.FindStringSubmatch(name)
	switch {
	case ends != nil && r.Subject == Addresses && find(ends[1]) >= 0 && find(ends[2]) >= 0:
		first, last := columns[find(ends[1])], columns[find(ends[2])]
		first.heading, first.rank, last.heading = &heading{isStart: true}, askedFor, &heading{isEnd: true}
	case find(name) >= 0:
		columns[find(name)].rank = askedFor
	case name == "all":
		for _, c := range columns {
			c.rank = askedFor
		}
	default:
		r.refuse("it has no column %q: after #column=, write one of %s", name, labelsOf(columns))
	}
}

func labelsOf(columns []*column) string {
	var labels []string
	for _, c := range columns[:min(len(columns), 20)] {
		labels = append(labels, c.label[:min(len(c.label), 40)])
	}
	return strings.Join(labels, ", ")
}

package listfile

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// selection says where in a row the entries are.
type selection struct {
	fields []field
	// end and mask are the columns that complete an address, and region the one that places it. Each is -1 if there is none.
	end, mask, region int
	// verdicts are the columns that may allow a row, or turn it off.
	verdicts []int
	// marks are the columns of which one must be true.
	marks []int
	// isMixed is set if a column gives each row's type, so that the entries may stand among hashes and the like.
	isMixed bool
}

func (r *reader) readTable(t *table) error {
	r.Format = map[byte]string{'\t': "TSV", ' ': "a table", '|': "a table"}[t.separator]
	r.Format = cmp.Or(r.Format, "CSV")
	if len(t.sample) == 0 {
		return nil
	}
	s, err := r.selectColumns(t)
	if err != nil {
		return fmt.Errorf("line %d: %w", cmp.Or(t.headerLine, t.sample[0].line), err)
	}
	r.Format += s.describe(t)
	r.titles = maxTitles * count(t.header != nil)
	for w := range r.rows(t) {
		r.line = w.line
		r.readRow(t, s, w)
	}
	return nil
}

func (s selection) describe(t *table) string {
	var names []string
	for _, f := range s.fields {
		names = append(names, f.String())
	}
	switch {
	case s.end >= 0:
		return ", columns " + names[0] + " to " + field{heading: t.headingAt(s.end), position: s.end}.String()
	case len(names) > 1:
		return ", columns " + strings.Join(names[:min(len(names), 8)], ", ")
	}
	return ", column " + names[0]
}

// entryText is a cell or a JSON value as an entry would be written.
func (r *reader) entryText(value string, under *heading) string {
	value = unquote(value)
	switch {
	case under.isASN:
		return asASN(value)
	case r.Subject != Addresses || !strings.ContainsAny(value, ".:") || isPlain(value) && value[0] <= '9':
		return value
	}
	for _, scope := range []string{"Ip:", "Range:"} { // as CrowdSec prints them
		value = strings.TrimPrefix(value, scope)
	}
	return joinRange(value)
}

// columnsOf grades each column by what most of its cells are.
func (r *reader) columnsOf(t *table) (columns []field) {
	width := len(t.header)
	for _, w := range t.sample {
		width = max(width, len(w.cells))
	}
	for position := range width {
		column := field{heading: t.headingAt(position), position: position}
		var cells [Narrow + 1]int
		for _, w := range t.sample {
			value := ""
			if len(w.cells) > 1 || width == 1 { // A line that was added by hand says nothing about columns.
				value = r.entryText(r.withoutComment(w.cell(position)), column.heading)
			}
			column.values = append(column.values, value)
			cells[r.grade(value)] += count(value != "")
		}
		entries := cells[Doubtful] + cells[Broad] + cells[Narrow]
		// A column that nothing names must be mostly entries, and a stray note does not make one.
		if column.preference > 0 && entries > 0 || entries >= cells[NoEntry] && 4*entries >= t.wideRows && entries > 0 {
			column.grade = Doubtful + Grade(slices.Index(cells[Doubtful:], slices.Max(cells[Doubtful:])))
		}
		columns = append(columns, column)
	}
	return columns
}

func (r *reader) selectColumns(t *table) (s selection, err error) {
	columns := r.columnsOf(t)
	s = selection{end: -1, mask: -1, region: -1}
	if len(r.columns) > 0 {
		err = r.selectAskedFor(&s, columns)
	} else {
		err = r.selectLikeliest(&s, columns)
	}
	for _, column := range columns {
		s.isMixed = s.isMixed || err == nil && s.fields[0].grade != NoEntry && typeHeading.MatchString(column.name)
		switch {
		case slices.ContainsFunc(s.fields, func(f field) bool { return f.position == column.position }):
		case r.Accuses && len(r.columns) == 0 && strings.EqualFold(column.name, "label") && slices.Contains(column.values, "0") && slices.Contains(column.values, "1"):
			return s, fmt.Errorf("column %s has 0 and 1, and either could mean bad: keep only the bad rows, or add #column=<name> to the list's name to take all", column)
		case column.isMask && s.mask < 0:
			s.mask = column.position
		case strings.EqualFold(column.name, "region"), t.header == nil && column.position == 2 && slices.ContainsFunc(column.values, geofeedRegion.MatchString):
			s.region = column.position
		case marksKind(column):
			s.marks = append(s.marks, column.position)
		case column.hasVerdicts() && (column.heading != noHeading || t.header == nil):
			s.verdicts = append(s.verdicts, column.position)
		}
	}
	return s, err
}

var (
	columnRange = regexp.MustCompile(`^(\d+)-(\d+)$`)
	typeHeading = regexp.MustCompile(`(?i)^(indicator|ioc|observable)?[ _]?type$`)
)

func (r *reader) selectAskedFor(s *selection, columns []field) error {
	find := func(name string) int {
		if number, err := strconv.Atoi(name); err == nil && number >= 1 && number <= len(columns) {
			return number - 1
		}
		return slices.IndexFunc(columns, func(f field) bool { return f.name != "" && SameName(f.name, name) })
	}
	for _, name := range r.columns {
		at := find(name)
		if ends := columnRange.FindStringSubmatch(name); ends != nil && r.Subject == Addresses && find(ends[2]) >= 0 {
			at, s.end = find(ends[1]), find(ends[2])
		}
		switch {
		case at >= 0:
			s.fields = append(s.fields, columns[at])
		case name == "all":
			s.fields = columns
		default:
			return fmt.Errorf("it has no column %q: after #column=, write one of %s", name, optionsOf(columns))
		}
	}
	return nil
}

func optionsOf(fields []field) string {
	var options []string
	for _, f := range fields[:min(len(fields), 20)] {
		options = append(options, fmt.Sprintf("%.40s", f.option()))
	}
	return strings.Join(options, ", ")
}

func (r *reader) selectLikeliest(s *selection, columns []field) error {
	fields := slices.DeleteFunc(slices.Clone(columns), func(f field) bool { return f.grade == NoEntry })
	// The column that is named for the entries has them, even if they are broken and another column's are not.
	isBroken := func(f field) bool {
		return r.Subject == Addresses && slices.ContainsFunc(f.values, looksLikeAddress.MatchString)
	}
	named := slices.IndexFunc(columns, func(f field) bool { return f.isExact && !f.isASN && f.grade == NoEntry })
	if named >= 0 && (isBroken(columns[named]) || !slices.ContainsFunc(fields, func(f field) bool { return !f.isAside || r.Subject == Addresses && f.preference > 0 })) {
		fields = columns[named : named+1]
	}
	if len(fields) == 0 {
		return fmt.Errorf("no column has %s: check the file, or add #column=<name> to the list's name, with one of %s", r.Subject.many, optionsOf(columns))
	}
	if r.Subject == Addresses && s.selectPair(fields) {
		return nil
	}
	fields = keepBest(fields, func(f field) int { return count(f.grade > Doubtful || f.preference > 0) })
	chosen, sure := r.choose(fields)
	if s.fields = chosen; sure {
		return nil
	}
	first, second := chosen[0], chosen[1]
	areNeighbours := r.Subject == Addresses && first.position+1 == second.position && inMostRows(first, second, func(a, b string) bool { return isAddress(a) && isAddress(b) })
	switch {
	case areNeighbours:
		return fmt.Errorf("columns %s and %s both have addresses: add #column=%s or #column=%s to the list's name, or #column=%d-%d if they are the ends of a range",
			first, second, first.option(), second.option(), first.position+1, second.position+1)
	case first.preference > 0 || first.grade < second.grade || r.Subject == Domains:
	default: // With nothing else to go by, an entry comes before what is said about it.
		s.fields = chosen[:1]
		return nil
	}
	return fmt.Errorf("columns %s and %s could both be the list: add #column=%s or #column=%s to the list's name, or #column=all", first, second, first.option(), second.option())
}

// selectPair finds two columns that together make one range or network.
func (s *selection) selectPair(fields []field) bool {
	start := slices.IndexFunc(fields, func(f field) bool { return f.isStart })
	end := slices.IndexFunc(fields, func(f field) bool { return f.isEnd && !f.isStart })
	hasNetworks := fields[0].isExact && !fields[0].isASN
	switch {
	case start >= 0 && end >= 0 && !hasNetworks:
		s.fields, s.end = fields[start:start+1], fields[end].position
	case len(fields) < 2 || fields[0].position+1 != fields[1].position:
		return false
	case inMostRows(fields[0], fields[1], func(address, mask string) bool { return isAddress(address) && isNetmask(mask) }):
		s.fields, s.mask = fields[:1], fields[1].position
	case inMostRows(fields[0], fields[1], spansWholeBlocks):
		s.fields, s.end = fields[:1], fields[1].position
	default:
		return false
	}
	return true
}

func (r *reader) readRow(t *table, s selection, w row) {
	if len(w.cells) == 1 && !t.headingAt(s.fields[0].position).isASN {
		r.readLine(w.text)
		return
	}
	if len(s.marks) > 0 && !slices.ContainsFunc(s.marks, func(position int) bool { return trueWords[strings.ToLower(w.cell(position))] }) {
		r.skipRow(t, w, s.marks[0])
		return
	}
	allowed := false
	for _, position := range s.verdicts {
		allows, off := r.verdictOf(t.headingAt(position), w.cell(position))
		if off {
			r.skipRow(t, w, position)
			return
		}
		allowed = allowed || allows
	}
	isEmpty := true
	for _, f := range s.fields {
		cell := w.cell(min(f.position, maxColumns*count(len(w.cells) > 1)))
		if cell == "" {
			continue
		}
		isEmpty = false
		entry := s.complete(r.entryText(cell, f.heading), w)
		switch {
		case r.take(entry, allowed || f.allows), cell == f.name && t.header != nil: // Files that were joined repeat the header.
		case s.isMixed && !strings.ContainsAny(cell, " \n,;") && !r.Strict:
			r.skip(cell, "is not "+r.Subject.one)
		default:
			r.readOddCell(t, w, cell, allowed || f.allows)
		}
	}
	if isEmpty {
		r.skip(w.text, "has nothing in column "+s.fields[0].String())
	}
}

// skipRow counts a row that one of its cells turns off.
func (r *reader) skipRow(t *table, w row, position int) {
	why := ""
	if len(r.Problems) < maxProblems { // Most rows may be off, and only the first are described.
		why = "is turned off by column " + field{heading: t.headingAt(position), position: position}.String()
	}
	r.skip(w.text, why)
}

// complete adds to a cell what the rest of its row says of an address.
func (s selection) complete(text string, w row) Entry {
	entry := Entry{Text: text}
	switch {
	case s.end >= 0 && w.cell(s.end) != "":
		entry.Text = withoutPadding(text) + "-" + withoutPadding(w.cell(s.end))
	case s.mask >= 0:
		entry.Text = withMask(text, w.cell(s.mask))
	}
	if s.region >= 0 {
		entry.Region = w.cell(s.region)
	}
	return entry
}

// readOddCell reads a cell that is not one entry. It may have a note too, or several entries.
func (r *reader) readOddCell(t *table, w row, cell string, allowed bool) {
	r.allowing = allowed
	defer func() { r.allowing = false }()
	if r.isEntry(cell) { // The fault is in the column that completes it.
		r.rejectEntry(w.text)
	} else if t.header == nil && len(r.columns) == 0 && !looksLikeAddress.MatchString(cell) && r.Subject == Addresses {
		r.readLine(w.text) // Rows that were typed by hand need not agree on a column.
	} else if problem := r.readWords(r.withoutComment(strings.ReplaceAll(cell, "\n", " "))); problem != "" {
		r.reject(cell, problem)
	}
}

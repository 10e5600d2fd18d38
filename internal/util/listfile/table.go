package listfile

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

// maxColumns is how many a table may have.
const maxColumns = 1024

// table is a file of rows and columns. It has a header, or else a column of it has been asked for.
type table struct {
	text      string
	separator byte
	// header is the zero row if there is none. isNamed is set if it has a name for entries.
	header  row
	isNamed bool
	// These describe the first rows that have an entry: how many there are, how many have
	// several cells, how many have as many as the header, and the most cells in one.
	rows, wideRows, fittingRows, width int
}

type row struct {
	line
	cells     []string
	isComment bool
}

func (w row) cell(position int) string {
	if position < len(w.cells) {
		return trim(w.cells[position])
	}
	return ""
}

// allRows leaves out empty rows and ruled lines. It uses one slice for the cells of all of them.
func (t *table) allRows(yield func(row) bool) {
	var w row
	for text, number := t.text, 1; text != ""; {
		first, rest, _ := strings.Cut(text, "\n")
		w.line = line{number, trim(first)}
		startsEmpty := t.separator == ';' && t.header.cells != nil && !t.header.isComment && strings.HasPrefix(w.text, ";") && !strings.HasPrefix(w.text, "; ")
		w.isComment = isComment(w.text) && !startsEmpty
		if w.isComment {
			w.cells, _ = textfile.CutRow(strings.TrimLeft(w.text, "#; "), t.separator, w.cells[:0])
		} else {
			w.cells, rest = textfile.CutRow(text, t.separator, w.cells[:0])
		}
		text, number = rest, number+strings.Count(text[:len(text)-len(rest)], "\n")
		if slices.ContainsFunc(w.cells, isFilled) && !yield(w) {
			return
		}
	}
}

func (w row) filled() int {
	return len(slices.DeleteFunc(slices.Clone(w.cells), func(cell string) bool { return !isFilled(cell) }))
}

func isFilled(cell string) bool { return strings.TrimLeft(cell, "-+=|: ") != "" }

// recogniseTable returns the best reading of a text as a table, or nil if it is none.
func (r *reader) recogniseTable(text string) (best *table) {
	separators := []byte("\t;,| ")
	if hint, rest := textfile.CutSeparatorHint(text); hint != 0 {
		separators, text = []byte{hint}, "\n"+rest
	}
	for _, separator := range separators {
		if t := r.layOut(text, separator); r.isTable(t) && (best == nil || separator != ' ' && t.readsBetterThan(best)) {
			best = t
		}
	}
	if best == nil && len(r.askedFor) > 0 {
		return r.layOut(text, '\t') // It has one column.
	}
	return best
}

// readsBetterThan prefers the first header in the file, since a later one may be made of the lines of a quoted note.
func (t *table) readsBetterThan(other *table) bool {
	if t.isNamed != other.isNamed {
		return t.isNamed
	}
	if t.isNamed && t.header.number != other.header.number && t.fittingRows > 0 {
		return t.header.number < other.header.number
	}
	return t.wideRows > other.wideRows
}

// layOut finds the header, which is the last row above the entries. One that names them beats one that does not, and may be a comment.
func (r *reader) layOut(text string, separator byte) *table {
	t := &table{text: text, separator: separator}
	isUnderWay := false // A title may have an entry too, such as the list's source, but does not start with it.
	for w := range t.allRows {
		// A row under a header may have a cell such as "host" too, but is no wider than it.
		mayReplace := !t.isNamed || t.header.isComment || !w.isComment && w.filled() > t.header.filled()
		isNamed := !isUnderWay && t.rows <= maxTitles && mayReplace && r.namesEntries(w)
		switch {
		case t.rows == sampleSize || w.number > 2*sampleSize:
			return t
		case !w.isComment && r.hasEntry(t, w) && (t.isNamed || !isNamed):
			isUnderWay = isUnderWay || t.isNamed || r.isEntry(w.cell(0))
			t.rows, t.width = t.rows+1, max(t.width, len(w.cells))
			if len(w.cells) > 1 || len(t.header.cells) == 1 {
				t.wideRows++
			}
			if len(w.cells) == len(t.header.cells) {
				t.fittingRows++
			}
		case isNamed, t.rows == 0 && !t.isNamed && !w.isComment && len(w.cells) > 1 && r.isOnlyWords(w):
			*t = table{text: text, separator: separator, header: w, isNamed: isNamed}
			t.header.cells = slices.Clone(w.cells)
		}
	}
	return t
}

func (r *reader) isOnlyWords(w row) bool {
	return !slices.ContainsFunc(strings.Fields(strings.Join(w.cells, " ")), r.looksLikeEntry)
}

func (r *reader) hasEntry(t *table, w row) bool {
	for position := range w.cells {
		text := r.withoutComment(w.cell(position))
		if r.isEntry(r.entryText(text, false)) || asASN(text) != text && r.heading(t.header.cell(position)).isASN {
			return true
		}
	}
	return false
}

// namesEntries reports whether a row names the entries. A title such as "Network" may too, but has no second cell.
func (r *reader) namesEntries(w row) bool {
	isName := func(name string) bool {
		isColumnName := !strings.Contains(name, " ") && hasAny(r.Subject.headings, wordsOf(name)...) // such as dst_ip
		return isColumnName || r.heading(name).isExact || r.isAskedFor(name)
	}
	// Only its header tells a column of AS numbers from any other numbers.
	return r.isOnlyWords(w) && slices.ContainsFunc(w.cells[:min(len(w.cells), maxColumns)], isName) &&
		(w.filled() > 1 || !w.isComment && r.heading(w.cell(0)).isASN)
}

func (r *reader) isTable(t *table) bool {
	switch {
	case t.wideRows == 0: // It may be an export that is empty, or whose entries are all broken.
		return t.rows == 0 && t.isNamed && !t.header.isComment && t.separator != ' ' && r.dialect == nil
	case len(r.askedFor) > 0:
		return t.isNamed || 2*t.wideRows >= t.rows
	case r.Subject == Names, t.separator == ' ': // Its columns could as well be names, or the words of a note.
		return t.isNamed && !t.header.isComment && t.fittingRows == t.rows
	}
	return t.isNamed || 2*t.fittingRows > t.rows
}

func (r *reader) readTable(t *table) {
	r.Format = cmp.Or(map[byte]string{'\t': "TSV", ' ': "a table", '|': "a table"}[t.separator], "CSV")
	r.line, r.titles = t.header.number, maxTitles
	s := &records{reader: r, noun: "column"}
	s.widen(t, max(t.width, len(t.header.cells)))
	for _, name := range r.askedFor {
		s.askFor(name)
	}
	var record []cell
	for w := range t.allRows {
		switch r.line = w.number; {
		case r.refusal != nil:
			return
		case w.isComment, w.text == t.header.text: // Files that were joined repeat it.
		case w.number < t.header.number:
			if !r.isOnlyWords(w) {
				r.skip(w.text, "stands above the header")
			}
		case len(w.cells) == 1 && len(s.columns) > 1 && !s.columns[0].isASN: // It was added by hand.
			r.readLine(w.text)
		default:
			s.widen(t, len(w.cells))
			record = record[:0]
			for i, c := range s.columns {
				text := w.cell(i)
				if c.isCandidate || i == len(w.cells)-1 {
					text = r.withoutComment(text)
				}
				record = append(record, cell{column: c, text: r.entryText(text, c.isASN)})
			}
			r.judge(record, verdict{})
			if !s.add(record) {
				r.skip(w.text, "has nothing in the column that is read")
			}
		}
	}
	r.line = t.header.number
	s.finish(t.rows == 0 && r.Skipped == 0)
}

// widen adds the columns that a row needs.
func (s *records) widen(t *table, width int) {
	if width > maxColumns {
		s.refuse("it has over %d columns: write one entry a line", maxColumns)
	}
	for position := len(s.columns); position < min(width, maxColumns); position++ {
		c := &column{heading: s.heading(t.header.cell(position)), position: position}
		c.label = cmp.Or(strings.Join(wordsOf(c.name), "_"), strconv.Itoa(position+1))
		c.isCandidate = len(s.askedFor) == 0 && (c.namesEntries || c.allows) && !c.isAside || slices.Contains(s.askedFor, "all")
		s.columns = append(s.columns, c)
	}
}

// askFor marks the columns that one name after #column= stands for.
func (s *records) askFor(name string) {
	find := func(name string) *column {
		for _, c := range s.columns {
			if name == strconv.Itoa(c.position+1) || SameName(c.label, name) {
				return c
			}
		}
		return nil
	}
	switch from, to, _ := strings.Cut(name, "-"); {
	case s.Subject == Addresses && isNumber(from) && find(from) != nil && find(to) != nil:
		find(from).isCandidate, find(from).role, find(to).role = true, rangeStart, rangeEnd
	case find(name) != nil:
		find(name).isCandidate = true
	case name != "all" && len(s.columns) > 0:
		s.refuse("it has no column %q: after #column=, write one of %s", name, s.labels())
	}
}

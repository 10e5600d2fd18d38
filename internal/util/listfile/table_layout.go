package listfile

import (
	"iter"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

const (
	// maxPreamble is how many rows may stand above a table's header.
	maxPreamble = 20
	// maxColumns is how many columns are looked at.
	maxColumns = 256
)

// table is a file of rows and columns.
type table struct {
	text      string
	separator byte
	// header is nil if there is none, and headerLine is 0 unless it is a row of its own.
	header     []*heading
	headerLine int
	// isNamed is set if the header has a name for entries.
	isNamed bool
	// sample is the first rows under the header, and wideRows counts those with an entry among several cells.
	sample   []row
	wideRows int
}

type row struct {
	line  int
	text  string
	cells []string
}

func (w row) cell(position int) string {
	if position < len(w.cells) {
		return trim(w.cells[position])
	}
	return ""
}

// filled counts the cells that are not empty.
func (w row) filled() (n int) {
	for _, cell := range w.cells {
		n += count(cell != "")
	}
	return n
}

func (t *table) headingAt(position int) *heading {
	if position < len(t.header) {
		return t.header[position]
	}
	return noHeading
}

// rows leaves out comments and empty rows. It uses one slice for the cells of all of them.
func (r *reader) rows(t *table) iter.Seq[row] {
	return func(yield func(row) bool) {
		var w row
		for text, line := t.text, 1; text != ""; {
			first, rest, _ := strings.Cut(text, "\n")
			first = trim(first)
			startsEmpty := t.separator == ';' && t.headerLine > 0 && strings.HasPrefix(first, ";") && !strings.HasPrefix(first, "; ")
			if isComment(first) && !startsEmpty {
				text, line = rest, line+1
				continue
			}
			if entry, ok := r.cutLoneEntry(first, t); ok {
				w.cells = append(w.cells[:0], entry)
			} else {
				w.cells, rest = textfile.CutRow(text, t.separator, w.cells[:0])
			}
			w.line, w.text = line, first
			text, line = rest, line+strings.Count(text[:len(text)-len(rest)], "\n")
			if w.line > t.headerLine && !isRuled(first) && w.filled() > 0 && !yield(w) {
				return
			}
		}
	}
}

// cutLoneEntry finds a line that is one entry and a comment. A separator in the comment starts no cell.
func (r *reader) cutLoneEntry(line string, t *table) (entry string, ok bool) {
	entry = r.withoutComment(line)
	if len(entry) == len(line) || strings.IndexByte(entry, t.separator) >= 0 || t.header != nil && trim(line[len(entry):])[0] == t.separator {
		return "", false
	}
	return entry, r.isEntry(entry)
}

// isRuled finds the lines that are drawn across a table for people.
func isRuled(line string) bool { return strings.Trim(line, "-+=|: ") == "" }

func (r *reader) takeSample(t *table) {
	t.sample = nil
	for w := range r.rows(t) {
		w.cells = slices.Clone(w.cells[:min(len(w.cells), maxColumns)])
		t.sample = append(t.sample, w)
		if len(t.sample) == sampleSize {
			return
		}
	}
}

// recogniseTable returns the best reading of a text as a table, or nil if it is none.
func (r *reader) recogniseTable(text string) (best *table) {
	separators := []byte("\t;,| ")
	if hint, rest := textfile.CutSeparatorHint(text); hint != 0 {
		separators, text = []byte{hint}, "\n"+rest
	}
	for _, separator := range separators {
		t := &table{text: text, separator: separator}
		r.takeSample(t)
		r.findHeader(t)
		for _, w := range t.sample {
			isWide := len(w.cells) > 1 && (t.header != nil || strings.IndexByte(r.withoutComment(w.text), separator) >= 0)
			t.wideRows += count(isWide && r.hasEntry(t, w))
		}
		if r.isTable(t) && (best == nil || separator != ' ' && t.readsBetterThan(best)) {
			best = t
		}
	}
	if best == nil && len(r.columns) > 0 {
		best = &table{text: text, separator: '\t'} // It has one column.
		r.takeSample(best)
		r.findHeader(best)
	}
	return best
}

// readsBetterThan compares two readings of one text. The first header in the file that fits its
// rows is the real one, since a later one may be made of the lines of a quoted note.
func (t *table) readsBetterThan(other *table) bool {
	switch {
	case t.isNamed != other.isNamed:
		return t.isNamed
	case t.isNamed && t.headerLine < other.headerLine && t.mostAreWide():
		return true
	case t.isNamed && other.headerLine < t.headerLine && other.mostAreWide():
		return false
	}
	return t.wideRows > other.wideRows
}

func (t *table) mostAreWide() bool { return t.wideRows > 0 && 2*t.wideRows >= len(t.sample) }

func (r *reader) hasEntry(t *table, w row) bool {
	for position := range w.cells {
		if r.isEntry(r.entryText(w.cell(position), t.headingAt(position))) {
			return true
		}
	}
	return false
}

func (r *reader) isTable(t *table) bool {
	mostAreWide := t.mostAreWide()
	switch {
	case len(r.columns) > 0:
		return t.isNamed && len(t.header) > 1 || mostAreWide
	case r.Subject == Names && t.header != nil: // Any word could be a name.
		return mostAreWide && t.hasWidth(len(t.header))
	case t.separator == ' ': // Only a header tells columns from the words of a note.
		return t.isNamed && t.headerLine > 0 && mostAreWide && t.hasWidth(len(t.header))
	case t.header != nil:
		return t.isNamed && len(t.header) > 1 || mostAreWide
	}
	return mostAreWide && !r.isRunOfEntries(t) && !r.splitsURLs(t)
}

func (t *table) hasWidth(cells int) bool {
	return !slices.ContainsFunc(t.sample, func(w row) bool { return len(w.cells) != cells })
}

// isRunOfEntries reports whether the separator only stands between entries, as in a list that was wrapped into lines.
func (r *reader) isRunOfEntries(t *table) bool {
	var grade Grade
	areNetworks, isRagged, isContinued := r.Subject == Addresses, false, true
	for _, w := range t.sample {
		separates := func(char rune) bool {
			return char == rune(t.separator) || char == '"' || char == '\'' || r.Subject.severalToALine && (isBlank(char) || char == '[' || char == ']')
		}
		for cell := range strings.FieldsFuncSeq(refang(r.withoutComment(w.text)), separates) {
			if trim(cell) == "" {
				continue
			}
			next := r.grade(trim(cell))
			if next == NoEntry || grade != NoEntry && next != grade && !r.Subject.severalToALine {
				return false
			}
			grade, areNetworks = next, areNetworks && (strings.Contains(cell, "/") || next == Broad)
		}
		isRagged = isRagged || w.filled() != t.sample[0].filled()
		isContinued = isContinued && (w.cell(len(w.cells)-1) == "" || w.line == t.sample[len(t.sample)-1].line)
	}
	isProse := t.sample[0].filled() > 2 && strings.Contains(t.sample[0].text, ", ") // Programs put no space after a comma.
	return isRagged || isProse || areNetworks || r.Subject == Names || isContinued && (r.Subject != Addresses || t.sample[0].filled() > 2)
}

// splitsURLs reports whether the separator may be a part of URLs that stand at the start of their lines.
func (r *reader) splitsURLs(t *table) bool {
	if r.Subject != URLs || t.separator == '\t' {
		return false
	}
	isRegular := len(t.sample) > 1 && t.hasWidth(len(t.sample[0].cells))
	return slices.ContainsFunc(t.sample, func(w row) bool {
		if len(w.cells) < 2 || w.text[0] == '"' || !strings.Contains(w.cells[0], "/") {
			return false
		}
		next := w.cell(1)
		continuesURL := strings.ContainsAny(next, "/=&") && r.grade(next) != Narrow && strings.Trim(next, "0123456789/: ") != ""
		return !isRegular || continuesURL
	})
}

// findHeader looks for a row that names the entries, then for any row just above them, and then for a comment.
func (r *reader) findHeader(t *table) {
	top := t.sample[:min(len(t.sample), maxPreamble)]
	at := -1
	for i := range top {
		// A header may have two rows, of which the lower names the columns.
		if (at < 0 || at == i-1) && r.namesEntries(top[i], top[:i]) && (at < 0 || !r.hasEntry(&table{header: r.headingsOf(top[at].cells)}, top[i])) {
			at = i
		}
	}
	if at < 0 && r.Subject != Names {
		at = slices.IndexFunc(top, func(w row) bool { return r.hasEntry(t, w) }) - 1
		if at >= 0 && (top[at].filled() < 2 || r.isBrokenEntry(top[at])) {
			at = -1
		}
		if at < 0 && len(top) > 0 && slices.ContainsFunc(r.headingsOf(top[0].cells), func(h *heading) bool { return h.isASN }) {
			at = 0
		}
	}
	if at >= 0 {
		t.header, t.headerLine = r.headingsOf(top[at].cells), top[at].line
		r.takeSample(t)
	} else if len(top) > 0 {
		t.header = r.commentedHeader(t, top[0])
	}
	t.isNamed = slices.ContainsFunc(t.header, func(h *heading) bool { return h.isExact || h.isASN || r.isAskedFor(h.name) })
}

// namesEntries reports whether a row is a header with the usual name for entries. Rows above
// it may have an address too, such as the list's source, but not in that column.
func (r *reader) namesEntries(w row, above []row) bool {
	if r.Subject == Names && len(above) > 0 {
		return false
	}
	for position := range w.cells {
		name := w.cell(position)
		if !r.heading(name).isExact && !r.isAskedFor(name) {
			continue
		}
		hasEntries := slices.ContainsFunc(w.cells, func(cell string) bool { return r.grade(cell) > Doubtful })
		return !hasEntries && !slices.ContainsFunc(above, func(w row) bool { return r.grade(w.cell(position)) > Doubtful })
	}
	return false
}

func (r *reader) isBrokenEntry(w row) bool {
	return slices.ContainsFunc(w.cells, func(cell string) bool {
		return looksLikeAddress.MatchString(cell) || r.Subject != Addresses && strings.Contains(strings.TrimSuffix(cell, "."), ".") && !strings.Contains(cell, " ")
	})
}

func (r *reader) isAskedFor(name string) bool {
	return !isNumber(name) && slices.ContainsFunc(r.columns, func(column string) bool { return SameName(column, name) })
}

func (r *reader) headingsOf(cells []string) (header []*heading) {
	for _, cell := range cells {
		header = append(header, r.heading(trim(cell)))
	}
	return header
}

// commentedHeader returns the last comment above the first row that has as many cells, and a name for entries.
func (r *reader) commentedHeader(t *table, first row) (header []*heading) {
	number := 0
	for line := range strings.Lines(t.text) {
		number++
		if number == first.line || number > sampleSize {
			break
		}
		cells, _ := textfile.CutRow(strings.TrimLeft(line, "#; "), t.separator, nil)
		if len(cells) < 2 || len(cells) != len(first.cells) {
			continue
		}
		if headings := r.headingsOf(cells); slices.ContainsFunc(headings, func(h *heading) bool { return h.preference > 0 || h.isStart || r.isAskedFor(h.name) }) {
			header = headings
		}
	}
	return header
}

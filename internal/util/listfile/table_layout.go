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
	headerText string
	// isNamed is set if the header has a name for entries.
	isNamed bool
	// sample is the first rows under the header, and wideRows counts those with an entry among several cells.
	sample   []row
	wideRows int
	// fields is used again for each row.
	fields []field
}

type row struct {
	line
	cells []string
}

func (w row) cell(position int) string {
	if position < len(w.cells) {
		return trim(w.cells[position])
	}
	return ""
}

func (t *table) headingAt(position int) *heading {
	if position < len(t.header) {
		return t.header[position]
	}
	return noHeading
}

func (t *table) inMostRows(holds func(row) bool) bool {
	return 2*len(slices.DeleteFunc(slices.Clone(t.sample), holds)) < len(t.sample)
}

func (t *table) hasWidth(cells int) bool {
	return !slices.ContainsFunc(t.sample, func(w row) bool { return len(w.cells) != cells })
}

// rows leaves out comments, empty rows and ruled lines. It uses one slice for the cells of all of them.
func (r *reader) rows(t *table) iter.Seq[row] {
	return func(yield func(row) bool) {
		var w row
		for text, number := t.text, 1; text != ""; {
			first, rest, _ := strings.Cut(text, "\n")
			w.line = line{number, trim(first)}
			startsEmpty := t.separator == ';' && t.headerLine > 0 && strings.HasPrefix(w.text, ";") && !strings.HasPrefix(w.text, "; ")
			isRow := (!isComment(w.text) || startsEmpty) && strings.Trim(w.text, "-+=|: ") != ""
			if isRow && r.isLoneEntry(w.text, t) {
				w.cells = append(w.cells[:0], w.text)
			} else if isRow {
				w.cells, rest = textfile.CutRow(text, t.separator, w.cells[:0])
			}
			text, number = rest, number+strings.Count(text[:len(text)-len(rest)], "\n")
			isRow = isRow && slices.ContainsFunc(w.cells, func(cell string) bool { return cell != "" })
			if isRow && w.number > t.headerLine && !yield(w) {
				return
			}
		}
	}
}

// isLoneEntry finds a line that is one entry and a comment. A separator in the comment starts no cell.
func (r *reader) isLoneEntry(text string, t *table) bool {
	entry := r.withoutComment(text)
	if len(entry) == len(text) || strings.IndexByte(entry, t.separator) >= 0 {
		return false
	}
	return r.isEntry(entry) && (t.header == nil || trim(text[len(entry):])[0] != t.separator)
}

func (r *reader) takeSample(t *table) {
	t.sample, t.wideRows = nil, 0
	for w := range r.rows(t) {
		w.cells = slices.Clone(w.cells[:min(len(w.cells), maxColumns)])
		t.sample = append(t.sample, w)
		if len(w.cells) > 1 && r.hasEntry(t, w) {
			t.wideRows++
		}
		if len(t.sample) == sampleSize {
			return
		}
	}
}

func (r *reader) hasEntry(t *table, w row) bool {
	for position := range w.cells {
		if r.isEntry(r.entryText(w.cell(position), t.headingAt(position))) {
			return true
		}
	}
	return false
}

// recogniseTable returns the best reading of a text as a table, or nil if it is none.
func (r *reader) recogniseTable(text string) (best *table) {
	separators := []byte("\t;,| ")
	if hint, rest := textfile.CutSeparatorHint(text); hint != 0 {
		separators, text = []byte{hint}, "\n"+rest
	}
	for _, separator := range separators {
		t := r.layOut(text, separator)
		if r.isTable(t) && (best == nil || separator != ' ' && t.readsBetterThan(best)) {
			best = t
		}
	}
	if best == nil && len(r.askedFor) > 0 {
		return r.layOut(text, '\t') // It has one column.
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

func (r *reader) isTable(t *table) bool {
	switch {
	case len(r.askedFor) > 0:
		return t.isNamed && len(t.header) > 1 || t.mostAreWide()
	case r.Subject == Names, t.separator == ' ': // Only a header tells columns from names, or from the words of a note.
		return t.isNamed && t.headerLine > 0 && t.mostAreWide() && t.hasWidth(len(t.header))
	case t.header != nil:
		return t.isNamed && len(t.header) > 1 || t.mostAreWide()
	}
	return t.mostAreWide() && !r.isRunOfEntries(t) && !r.splitsURLs(t)
}

// isRunOfEntries reports whether the separator only stands between entries, as in a list that was wrapped into lines.
func (r *reader) isRunOfEntries(t *table) bool {
	for _, w := range t.sample {
		if slices.ContainsFunc(r.splitWords(r.withoutComment(w.text)), func(word string) bool { return !r.isEntry(word) }) {
			return false
		}
	}
	first := t.sample[0]
	isTyped := strings.Contains(first.text, ", ") // Programs put no space after a comma.
	isLong, isAlone := len(first.cells) > 2, len(t.sample) == 1
	return !t.hasWidth(len(first.cells)) || isLong && (isTyped || isAlone) || isTyped && isAlone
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

// layOut looks for a header: a row that names the entries, or any row just above them, or a comment.
func (r *reader) layOut(text string, separator byte) *table {
	t := &table{text: text, separator: separator}
	r.takeSample(t)
	top := t.sample[:min(len(t.sample), maxPreamble)]
	at := r.findNamedHeader(top)
	if at < 0 {
		at = slices.IndexFunc(top, func(w row) bool { return r.hasEntry(t, w) }) - 1
	}
	if at >= 0 && !slices.ContainsFunc(top[at].cells, r.looksLikeEntry) && (len(top[at].cells) > 1 || r.namesEntries(top[at].cell(0))) {
		t.header, t.headerLine, t.headerText = r.headingsOf(top[at].cells), top[at].number, top[at].text
	} else if len(top) > 0 {
		t.header = r.commentedHeader(t, top[0])
	}
	t.isNamed = slices.ContainsFunc(t.header, func(h *heading) bool { return r.namesEntries(h.name) })
	r.takeSample(t)
	return t
}

func (r *reader) namesEntries(name string) bool {
	h := r.heading(name)
	return h.isExact || h.isASN || r.isAskedFor(name)
}

// findNamedHeader returns the first row with the usual name for entries, or -1. Rows above it
// may have an address too, such as the list's source, but not in that column.
func (r *reader) findNamedHeader(top []row) int {
	for at, w := range top {
		position := slices.IndexFunc(w.cells, r.namesEntries)
		isEntry := func(above row) bool { return r.isEntry(above.cell(position)) }
		if position < 0 || slices.ContainsFunc(top[:at], isEntry) || slices.ContainsFunc(w.cells, r.looksLikeEntry) {
			continue
		}
		// A title such as "Network" may stand straight above the header.
		if below := top[min(at+1, len(top)-1)]; len(below.cells) > 1 && below.cell(1) != "" && w.cell(1) == "" && slices.ContainsFunc(below.cells, r.namesEntries) {
			continue
		}
		return at
	}
	return -1
}

func (r *reader) headingsOf(cells []string) (header []*heading) {
	for _, cell := range cells {
		header = append(header, r.heading(trim(cell)))
	}
	return header
}

// commentedHeader returns the last comment above the first row that has as many cells, and a name for entries.
func (r *reader) commentedHeader(t *table, first row) (header []*heading) {
	for _, comment := range strings.SplitN(t.text, "\n", min(first.number, sampleSize))[:min(first.number, sampleSize)-1] {
		cells, _ := textfile.CutRow(strings.TrimLeft(comment, "#; "), t.separator, nil)
		if len(cells) < 2 || len(cells) != len(first.cells) {
			continue
		}
		if headings := r.headingsOf(cells); slices.ContainsFunc(headings, func(h *heading) bool { return h.namesEntries || h.isStart || r.isAskedFor(h.name) }) {
			header = headings
		}
	}
	return header
}

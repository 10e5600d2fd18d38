package mailfile

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

const (
	sampleRows, maxTitleRows, maxColumns = 200, 5, 256
	// maxHeadingWords allows for a question as a heading, such as "How can we help you today?".
	maxHeadingWords = 8
)

var (
	messageHeading = regexp.MustCompile(`(?i)(^|[^\pL])(message|msg|comment|body|text|textarea|content|[ei]nquiry|question|description|feedback|detail|sms|` +
		`nachricht|kommentar|mitteilung|mensaje|comentario|mensagem|messaggio|commentaire|bericht|meddelande|wiadomość|сообщение)s?($|[^\pL])`)
	aboutMessage   = regexp.MustCompile(`(?i)(^|[^\pL])(id|date|time|author|type|status|count|agent|browser|url|subject|title)($|[^\pL])`)
	contactHeading = regexp.MustCompile(`(?i)^(your[ _-])?(name|e-?mail( address)?|date|id|subject)$`)
)

// table is a CSV file. Its header is nil if it has none.
type table struct {
	text       string
	separator  byte
	header     []string
	headerLine int
	// sample is the first rows under the header.
	sample [][]string
}

func namesMessage(heading string) bool {
	return len(strings.Fields(heading)) <= maxHeadingWords && messageHeading.MatchString(heading) && !aboutMessage.MatchString(heading)
}

// recogniseTable returns nil for text with one message a line. Sentences have commas too, so
// a file that is not named as a table needs a header, and rows that fit it.
func recogniseTable(text string, h hints) (best *table) {
	separators := []byte(",;\t")
	if hint, rest := textfile.CutSeparatorHint(text); hint != 0 {
		separators, text, h.isTable = []byte{hint}, "\n"+rest, true
	}
	for _, separator := range separators {
		t := layOut(text, separator, h)
		isTable := t.header != nil || h.isTable || h.column != "" || t.isLabelled()
		if isTable && t.isRegular() && (best == nil || t.score() > best.score()) {
			best = t
		}
	}
	if best == nil && (h.isTable || h.column != "") {
		return layOut(text, '\n', h) // It has one column, whose commas are the messages' own.
	}
	return best
}

func (t *table) width() int {
	if t.header != nil || len(t.sample) == 0 {
		return len(t.header)
	}
	return len(t.sample[0])
}

func (t *table) score() int {
	if t.header != nil {
		return maxColumns + t.width()
	}
	return t.width()
}

// isRegular allows for rows whose last cells were left out.
func (t *table) isRegular() bool {
	fitting := 0
	for _, cells := range t.sample {
		if len(cells) == t.width() || t.header != nil && len(cells) > 1 && len(cells) < t.width() {
			fitting++
		}
	}
	return t.width() > 1 && (10*fitting >= 9*len(t.sample) || t.header != nil && slices.ContainsFunc(t.header, contactHeading.MatchString))
}

// rows yields those under the header that are not empty, each with the number of its line.
func (t *table) rows(yield func(line int, cells []string) bool) {
	for text, line := t.text, 1; text != ""; {
		cells, rest := textfile.CutRow(text, t.separator, nil)
		if line > t.headerLine && countFilled(cells) > 0 && !yield(line, cells[:min(len(cells), maxColumns)]) {
			return
		}
		text, line = rest, line+strings.Count(text[:len(text)-len(rest)], "\n")
	}
}

func countFilled(cells []string) (count int) {
	for _, cell := range cells {
		if cell != "" {
			count++
		}
	}
	return count
}

// layOut finds the header, which may be under a title, and takes the sample.
func layOut(text string, separator byte, h hints) *table {
	t := &table{text: text, separator: separator}
	mayBeHeader := true
	for line, cells := range t.rows {
		if mayBeHeader && t.isHeader(cells, h) {
			t.header, t.headerLine, t.sample, mayBeHeader = cells, line, nil, false
			continue
		}
		t.sample = append(t.sample, cells)
		if len(t.sample) == sampleRows {
			break
		}
		mayBeTitle := countFilled(cells) <= 2 && separator != '\n'
		mayBeHeader = mayBeHeader && mayBeTitle && len(t.sample) < maxTitleRows
	}
	return t
}

func (t *table) isHeader(cells []string, h hints) bool {
	if len(cells) < 2 && t.separator != '\n' {
		return false
	}
	return slices.ContainsFunc(cells, func(cell string) bool {
		words := len(strings.Fields(cell))
		return h.column != "" && listfile.SameName(cell, h.column) && strings.Trim(cell, "0123456789") != "" ||
			contactHeading.MatchString(cell) || namesMessage(cell) && (words == 1 || words <= 3 && h.isTable && !strings.ContainsAny(cell, ".!"))
	})
}

func cellAt(cells []string, column int) string {
	if column < len(cells) {
		return cells[column]
	}
	return ""
}

func (t *table) nameOf(column int) string {
	if name := cellAt(t.header, column); name != "" {
		return fmt.Sprintf("%.40q", name)
	}
	return strconv.Itoa(column + 1)
}

// messageColumn is the one that is asked for, or the only one, or the only one that is named for messages.
func (t *table) messageColumn(asked string) (int, error) {
	var named []int
	var names []string
	for column := range t.width() {
		heading := cellAt(t.header, column)
		if asked == strconv.Itoa(column+1) || asked != "" && listfile.SameName(heading, strings.ReplaceAll(asked, "%20", " ")) {
			return column, nil
		}
		if namesMessage(heading) || t.width() == 1 {
			named = append(named, column)
		}
		names = append(names, t.nameOf(column))
	}
	choices := strings.Join(names[:min(len(names), 20)], ", ")
	switch {
	case asked != "":
		return 0, fmt.Errorf("it has no column %q: after #column=, write one of %s", asked, choices)
	case len(named) != 1:
		return 0, fmt.Errorf("it is not clear which column has the messages: add #column=<name or number> to the path, with one of %s", choices)
	}
	return named[0], nil
}

func (c *Collection) addTable(t *table, asked string) error {
	if len(t.sample) == 0 {
		return nil
	}
	column, err := t.messageColumn(asked)
	if err := cmp.Or(t.checkOneKind(), err); err != nil {
		return fmt.Errorf("line %d: %w", max(t.headerLine, 1), err)
	}
	format := "CSV, column " + t.nameOf(column)
	for line, cells := range t.rows {
		switch message := strings.TrimSpace(cellAt(cells, column)); {
		case len(cells) > t.width() && countFilled(cells[t.width():]) > 0:
			c.skip("line %d has more cells than the first", line)
		case message == "":
			c.skip("line %d has no message", line)
		default:
			c.add(format, message)
		}
	}
	return nil
}

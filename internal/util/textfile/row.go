package textfile

import "strings"

// CutRow returns the cells of the first row of a CSV text, and the text after that row. It
// appends to cells. A separator of ' ' stands for any run of spaces and tabs.
//
// Unlike encoding/csv, it lets no stray quote swallow the rows that follow: a cell goes on
// past its line only if its quotes close properly.
func CutRow(text string, separator byte, cells []string) (row []string, rest string) {
	isEnd := func(b byte) bool { return b == separator || b == '\n' || b == '\t' && separator == ' ' }
	isPadding := func(b byte) bool { return b == ' ' || b == '\t' && separator != '\t' }
	for {
		text = skip(text, isPadding)
		cell, after, isQuoted := cutQuoted(text)
		if isQuoted && separator != ' ' {
			after = skip(after, isPadding)
		}
		if !isQuoted || after != "" && !isEnd(after[0]) {
			after = skip(text, func(b byte) bool { return !isEnd(b) })
			cell = strings.TrimSpace(text[:len(text)-len(after)])
		}
		if cell != "" || isQuoted || separator != ' ' {
			cells = append(cells, cell)
		}
		if after == "" || after[0] == '\n' {
			return cells, strings.TrimPrefix(after, "\n")
		}
		text = after[1:]
	}
}

// skip is strings.TrimLeftFunc for bytes, which is several times faster.
func skip(text string, isSkipped func(byte) bool) string {
	for text != "" && isSkipped(text[0]) {
		text = text[1:]
	}
	return text
}

// cutQuoted reads a cell in quotes, in which a quote is written twice.
func cutQuoted(text string) (cell, rest string, ok bool) {
	if !strings.HasPrefix(text, `"`) {
		return "", "", false
	}
	for at := 1; ; at += 2 {
		next := strings.IndexByte(text[at:], '"')
		if next < 0 {
			return "", "", false
		}
		at += next
		if !strings.HasPrefix(text[at:], `""`) {
			return strings.ReplaceAll(text[1:at], `""`, `"`), text[at+1:], true
		}
	}
}

// CutSeparatorHint removes the line "sep=;" by which Excel is told a file's separator. It returns 0 if there is none.
func CutSeparatorHint(text string) (separator byte, rest string) {
	line, rest, _ := strings.Cut(text, "\n")
	if hint, ok := strings.CutPrefix(strings.Trim(line, `"`), "sep="); ok && len(hint) == 1 {
		return hint[0], rest
	}
	return 0, text
}

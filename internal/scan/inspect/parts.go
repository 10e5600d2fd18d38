package inspect

import (
	"bytes"
	"regexp"
	"strings"
)

const (
	// maxPartHeader is less than PHP's buffer, at whose end PHP would see a line break that is not there.
	maxPartHeader = 4096
	maxPartNames  = 8
)

// partCounter counts the parts of a multipart body that any parser might give one of a finder's names.
// PHP, for one, sees parts where Go sees only content. It takes the body in pieces, and keeps little of it.
type partCounter struct {
	finder    *finder
	delimiter []byte

	pending  []byte // a header that has not ended, or what may be the start of a delimiter
	inHeader bool
	count    int // in the headers that have ended
}

// exceeds takes the next piece, and reports whether there are now more such parts than were
// found and judged. A header that cannot be read counts as one.
func (c *partCounter) exceeds(piece []byte, found int) bool {
	c.pending = append(c.pending, piece...)
	rest, unfinished := c.pending, 0
	for {
		if !c.inHeader {
			at := bytes.Index(rest, c.delimiter)
			if at < 0 {
				rest = rest[max(len(rest)-len(c.delimiter), 0):]
				break
			}
			rest, c.inHeader = rest[at+len(c.delimiter):], true
		}
		header, hasEnded := cutHeader(rest[:min(len(rest), maxPartHeader)])
		if !hasEnded {
			if len(rest) >= maxPartHeader {
				return true
			}
			// Some parsers end a header sooner, and a value can then follow any whole line.
			if bytes.IndexByte(piece, '\n') >= 0 {
				unfinished = c.finder.countNames(string(header))
			}
			break
		}
		c.count += c.finder.countNames(string(header))
		rest, c.inHeader = rest[len(header):], false
	}
	c.pending = append(c.pending[:0], rest...)
	return c.count+unfinished > found
}

// cutHeader returns the whole lines up to the first blank one. It starts with the rest of the delimiter's line.
func cutHeader(text []byte) (header []byte, hasEnded bool) {
	length := 0
	for line := range bytes.Lines(text) {
		if line[len(line)-1] != '\n' {
			break
		}
		isBlank := length > 0 && (len(line) == 1 || string(line) == "\r\n")
		length += len(line)
		if isBlank {
			return text[:length], true
		}
	}
	return text[:length], false
}

var nameParameter = regexp.MustCompile(`(?i)\bname\s*=\s*`)

// countNames returns how often a part's header has one of the finder's names, even inside quotes.
func (f *finder) countNames(header string) (count int) {
	seen := 0
	for _, line := range unfold(header) {
		for _, at := range nameParameter.FindAllStringIndex(line, maxPartNames+1) {
			seen++
			if seen > maxPartNames {
				return seen
			}
			if f.keyed(parameterValue(line[at[1]:])) != nil {
				count++
			}
		}
	}
	return count
}

// unfold joins lines as PHP does: one that does not look like a header continues the last.
func unfold(header string) (lines []string) {
	var current strings.Builder
	for line := range strings.Lines(header) {
		if strings.Contains(line, ":") && !strings.ContainsAny(line[:1], " \t\v\f\r") {
			lines = append(lines, current.String())
			current.Reset()
		}
		current.WriteString(strings.TrimRight(line, "\r\n"))
	}
	return append(lines, current.String())
}

func parameterValue(text string) string {
	if strings.HasPrefix(text, `"`) || strings.HasPrefix(text, "'") {
		value, _, _ := strings.Cut(text[1:], text[:1])
		return value
	}
	if end := strings.IndexAny(text, "; \t\v\f\r"); end >= 0 {
		return text[:end]
	}
	return text
}

var boundaryParameters = [...]*regexp.Regexp{
	regexp.MustCompile(`boundary[^=]*="?`),
	regexp.MustCompile(`(?i)boundary[^=]*="?`),
}

// isOnlyBoundary reports whether PHP finds the same boundary. It takes what follows the first
// mention of that word, and prefers one in lower case.
func isOnlyBoundary(contentType, boundary string) bool {
	for _, parameter := range boundaryParameters {
		if at := parameter.FindStringIndex(contentType); at != nil {
			return strings.HasPrefix(contentType[at[1]:], boundary)
		}
	}
	return false
}

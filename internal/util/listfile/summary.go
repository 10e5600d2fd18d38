package listfile

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize/english"
)

// maxNamed is how many problems, or columns, a message names.
const maxNamed = 5

// Summary says how a file was read.
type Summary struct {
	Format     string `json:"format"`
	Entries    int    `json:"entries"`
	Exceptions int    `json:"exceptions"`
	// Skipped counts the lines and values that gave no entry, apart from comments and headings.
	// Problems describe the first few.
	Skipped  int      `json:"skipped"`
	Problems []string `json:"-"`
	// LeftOut counts the values that could be entries, but stand in another column or in a note.
	// LeftOutIn names the first few such places.
	LeftOut   int      `json:"left_out,omitempty"`
	LeftOutIn []string `json:"left_out_in,omitempty"`
}

// Summarize lets a type that embeds a Summary be asked for it.
func (s Summary) Summarize() Summary { return s }

// Describe says it in words.
func (s Summary) Describe() string {
	text := "read as " + s.Format + ": " + english.Plural(s.Entries, "entry", "entries")
	if s.Exceptions > 0 {
		text += ", " + english.Plural(s.Exceptions, "exception", "exceptions")
	}
	text += ", " + english.Plural(s.Skipped, "skipped", "skipped")
	if s.LeftOut > 0 {
		text += ", " + english.Plural(s.LeftOut, "value", "values") + " left out in " + strings.Join(s.LeftOutIn, ", ")
	}
	return text
}

func (s *Summary) leaveOut(values int, place string) {
	s.LeftOut += values
	if values > 0 && len(s.LeftOutIn) < maxNamed && !slices.Contains(s.LeftOutIn, place) {
		s.LeftOutIn = append(s.LeftOutIn, place)
	}
}

// skip counts a line that is well formed, but lists nothing.
func (r *reader) skip(text, why string) {
	r.Skipped++
	if len(r.Problems) < maxNamed {
		r.Problems = append(r.Problems, fmt.Sprintf("line %d: %.60q %s", r.lineNumber(), text, why))
	}
}

// reject counts a line that cannot be read.
func (r *reader) reject(text, why string) {
	r.unreadable++
	if r.unreadable == 1 && len(r.Problems) == maxNamed {
		r.Problems = r.Problems[:maxNamed-1] // It matters more than a line that was skipped by design.
	}
	if !utf8.ValidString(text) || strings.ContainsRune(text, 0) {
		why = "is not UTF-8: save the file as UTF-8"
	}
	r.skip(text, why)
}

func (r *reader) notAnEntry() string { return "is not " + r.Subject.one }

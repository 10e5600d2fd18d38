// Package listfile reads lists of addresses, URLs and domains, in the formats that they are
// published and exported in.
//
// It recognises the format, chooses the column or key that holds the entries, and takes
// entries only from there. A list often has other addresses beside its entries, such as who
// reported each, and listing one of those would shut out the innocent. So where a file can be
// read in two ways it is refused, and the error names the [Option] that settles it.
//
// The package finds the entries. What each one means is left to the caller's [Target].
package listfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

const (
	maxProblems = 5
	// sampleSize is how many rows decide a file's format.
	sampleSize = 500
)

// Entry is one thing that a list names.
type Entry struct {
	Text string
	// Region is where a network is, if the list says.
	Region string
	// Exception is set if the list says that this is not listed, whatever else covers it.
	Exception bool
	// InOrder is set in formats where the first rule that matches decides.
	InOrder bool
}

// Target is the list that a file is read into.
type Target struct {
	Subject *Subject
	// Label is what the entries are, such as "disposable". A row that has false under it is skipped.
	Label string
	// Harmless is set if being listed is no accusation, so that what a file allows may be its entries.
	Harmless bool
	// Accuses is set if the entries are bad, so that a row which calls itself benign is not one.
	Accuses bool
	// Strict makes one unreadable line refuse the file.
	Strict bool
	// Grade says whether a text is an entry, and changes nothing.
	Grade func(text string) Grade
	// Add takes an entry, and reports whether it was one.
	Add func(Entry) bool
}

// Summary says how a file was read.
type Summary struct {
	Format     string `json:"format"`
	Entries    int    `json:"entries"`
	Exceptions int    `json:"exceptions"`
	// Skipped counts the lines and values that gave no entry, apart from comments and headings.
	Skipped int `json:"skipped"`
	// Problems describe the first few of those.
	Problems []string `json:"-"`
}

// Summarize lets a type that embeds a Summary be asked for it.
func (s Summary) Summarize() Summary { return s }

// Describe says it in words.
func (s Summary) Describe() string {
	count := func(n int, one, many string) string {
		return humanize.Comma(int64(n)) + " " + english.PluralWord(n, one, many)
	}
	text := "read as " + s.Format + ": " + count(s.Entries, "entry", "entries")
	if s.Exceptions > 0 {
		text += ", " + count(s.Exceptions, "exception", "exceptions")
	}
	return text + ", " + count(s.Skipped, "skipped", "skipped")
}

// reader holds the state of one file's reading.
type reader struct {
	Target
	Summary
	settings
	lineState
	keyState

	// line is the number of the line in hand.
	line int
	// unreadable counts the skipped lines that suggest a wrong file.
	unreadable int
	// firstAllowed is the first line that allows something, and held has such entries
	// until it is known whether the file also denies anything.
	firstAllowed int
	held         []Entry
	headings     map[string]*heading
}

var (
	apacheSection = regexp.MustCompile(`(?i)^<(require|limit|files|directory|location|if|virtualhost)`)
	jsonStart     = regexp.MustCompile(`^(\{|\[\s*(["{\[\]]|\d+\s*[,\]]|$))`)
)

// Read gives each entry of a file to a target. After an error, the target must be thrown away.
func Read(data []byte, target Target, options ...Option) (Summary, error) {
	r := &reader{Target: target, headings: map[string]*heading{}}
	if err := r.apply(options); err != nil {
		return Summary{}, err
	}
	if err := textfile.CheckUnpacked(data); err != nil {
		return Summary{}, err
	}
	err := r.read(textfile.Decode(data))
	if err == nil {
		err = r.finish()
	}
	return r.Summary, err
}

func (r *reader) read(text string) error {
	body, firstLine := skipComments(text)
	switch {
	case strings.HasPrefix(body, "<") && !apacheSection.MatchString(body):
		return fmt.Errorf("line %d: it is a web page or XML, not a list: use the address of the raw file", firstLine)
	case jsonStart.MatchString(body):
		err := r.readJSON(body, firstLine)
		// Lists of domains are written by hand in brackets too, with comments and a last comma.
		isLoose := r.Subject.severalToALine && !strings.Contains(body, "{") && strings.HasSuffix(trim(body), "]")
		if !errors.Is(err, errSyntax) || !isLoose {
			return err
		}
	}
	sample := sampleLines(text)
	ruleLines := r.recogniseDialect(sample)
	if t := r.recogniseTable(text); t != nil && (t.isNamed && r.dialect != delegations || t.wideRows > ruleLines || len(r.columns) > 0) {
		r.dialect = nil
		return r.readTable(t)
	}
	if len(r.columns) > 0 {
		return fmt.Errorf("line %d: it has no column %q: correct or remove #column", firstLine, r.columns[0])
	}
	r.readLines(text, sample)
	if r.Entries+len(r.held) == 0 && r.firstMoved > 0 {
		return fmt.Errorf("line %d: it gives names another address, and blocks none: if that is a sinkhole, add #column=<number> to the list's name", r.firstMoved)
	}
	return nil
}

// take adds an entry that the file denies or merely names, or one that it allows. It reports whether the text was an entry.
func (r *reader) take(entry Entry, allowed bool) bool {
	entry.Text = refang(entry.Text)
	entry.Exception = (allowed || r.recordAllows) != (r.rules == "allow")
	if !entry.Exception {
		if len(r.held) > 0 && r.Grade(entry.Text) != NoEntry {
			r.release(true)
		}
		if !r.Add(entry) {
			return false
		}
		r.Entries++
		return true
	}
	if r.Grade(entry.Text) == NoEntry {
		return false
	}
	r.firstAllowed = cmp.Or(r.firstAllowed, r.line)
	r.held = append(r.held, entry)
	if r.Entries > 0 || r.rules != "" {
		r.release(true)
	}
	return true
}

// release adds the held entries, as exceptions or as the list itself.
func (r *reader) release(asExceptions bool) {
	for _, entry := range r.held {
		entry.Exception = asExceptions
		r.Add(entry)
	}
	if asExceptions {
		r.Exceptions += len(r.held)
	} else {
		r.Entries += len(r.held)
	}
	r.held = r.held[:0]
}

// skip counts a line that is well formed, but lists nothing.
func (r *reader) skip(text, why string) {
	r.Skipped++
	if len(r.Problems) < maxProblems {
		r.Problems = append(r.Problems, fmt.Sprintf("line %d: %.60q %s", r.line, text, why))
	}
}

// reject counts a line that cannot be read.
func (r *reader) reject(text, why string) {
	r.unreadable++
	if r.unreadable == 1 && len(r.Problems) == maxProblems {
		r.Problems = r.Problems[:maxProblems-1] // It matters more than a line that was skipped by design.
	}
	if !utf8.ValidString(text) && r.Subject != Addresses && len(r.Problems) < maxProblems {
		r.Skipped++
		r.Problems = append(r.Problems, fmt.Sprintf("line %d is not UTF-8: save the file as UTF-8", r.line))
		return
	}
	r.skip(text, why)
}

func (r *reader) rejectEntry(text string) { r.reject(text, "is not "+r.Subject.one) }

func (r *reader) finish() error {
	const advice = "add #rules=allow to the list's name to list what it allows, or #rules=deny for what it denies"
	switch {
	case len(r.held) > 0 && !r.Harmless:
		return fmt.Errorf("line %d: it allows %.60q, and denies no entry: %s", r.firstAllowed, r.held[0].Text, advice)
	case len(r.held) > 0:
		r.release(false)
	case r.Harmless && r.Exceptions > 0 && r.rules == "":
		return fmt.Errorf("line %d: it allows some entries and denies others: %s", r.firstAllowed, advice)
	}
	if r.unreadable > r.Entries+r.Exceptions || r.unreadable > 0 && r.Strict && r.dialect == nil {
		return r.notAList()
	}
	return nil
}

func (r *reader) notAList() error {
	return fmt.Errorf("it is not a list of %s: %s", r.Subject.many, strings.Join(r.Problems, "; "))
}

// Package listfile reads lists of addresses, URLs and domains, in the formats that they are
// published and exported in.
//
// A list often has other addresses beside its entries, such as who reported each, and listing
// one of those would shut out the innocent. So a file that can be read in two ways is refused,
// and the error names the [Options] that settle it. Whatever looks like an entry and is not
// taken is in the [Summary].
//
// The package finds the entries. What each one means is left to the caller's [Target].
package listfile

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

// sampleSize is how many lines decide a file's format.
const sampleSize = 500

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

// reader holds the state of one file's reading.
type reader struct {
	Target
	Summary
	Options
	lineState

	// line is the number of the line in hand. In JSON it is worked out when needed, from the text above.
	line  int
	above string
	// unreadable counts the skipped lines that suggest a wrong file.
	unreadable int
	// firstAllowed names the first entry that the file allows, and denies is set if it has any other.
	firstAllowed string
	denies       bool
	// refusal is the first reason found to refuse the file.
	refusal error
}

// Read gives each entry of a file to a target. After an error, the target must be thrown away.
func Read(data []byte, target Target, options Options) (Summary, error) {
	if err := textfile.CheckUnpacked(data); err != nil {
		return Summary{}, err
	}
	r := &reader{Target: target, Options: options}
	r.read(textfile.Decode(data))
	return r.Summary, cmp.Or(r.refusal, r.checkWhole())
}

var jsonStart = regexp.MustCompile(`^(\{|\[\s*(["{\[\]]|\d+\s*[,\]]|$))`)

func (r *reader) read(text string) {
	sample := sampleLines(text)
	if len(sample) > 0 && jsonStart.MatchString(sample[0].text) {
		r.readJSON(text, sample[0].number)
		return
	}
	ruleLines := r.recogniseDialect(sample)
	t := r.recogniseTable(text)
	// A header settles what a file is. Its cells may hold any text.
	hasHeader := t != nil && t.isNamed && t.separator != ' ' && r.dialect != delegations
	if !hasHeader {
		r.refuseConfigs(sample)
	}
	switch {
	case r.refusal != nil:
	case hasHeader || t != nil && (t.wideRows > ruleLines || len(r.askedFor) > 0):
		r.dialect = nil
		r.readTable(t)
	default:
		r.readLines(text, sample)
	}
}

// take adds an entry that the file denies or merely names, or one that it allows. It reports whether the text was an entry.
func (r *reader) take(entry Entry, allowed bool) bool {
	entry.Text = refang(entry.Text)
	if r.rules != "" || !r.Harmless {
		entry.Exception = allowed != (r.rules == "allow")
	}
	if !r.Add(entry) {
		return false
	}
	if entry.Exception {
		r.Exceptions++
	} else {
		r.Entries++
	}
	if allowed && r.firstAllowed == "" {
		r.firstAllowed = fmt.Sprintf("line %d: it allows %.60q", r.lineNumber(), entry.Text)
	}
	r.denies = r.denies || !allowed
	return true
}

func (r *reader) lineNumber() int { return max(r.line, 1) + strings.Count(r.above, "\n") }

// refuse gives up on the file, at the line in hand.
func (r *reader) refuse(format string, args ...any) {
	if r.refusal == nil {
		r.refusal = fmt.Errorf("line %d: %s", r.lineNumber(), fmt.Sprintf(format, args...))
	}
}

// checkWhole finds what is wrong with a file only once all of it has been read.
func (r *reader) checkWhole() error {
	const advice = "add #rules=allow to the list's name to list what it allows, or #rules=deny for what it denies"
	needsRules := r.firstAllowed != "" && r.rules == ""
	switch {
	case needsRules && !r.Harmless && !r.denies:
		return fmt.Errorf("%s, and denies no entry: %s", r.firstAllowed, advice)
	case needsRules && r.Harmless && r.denies:
		return fmt.Errorf("%s, and denies other entries: %s", r.firstAllowed, advice)
	case r.unreadable > r.Entries+r.Exceptions, r.unreadable > 0 && r.Strict && r.dialect == nil:
		return fmt.Errorf("it is not a list of %s: %s", r.Subject.many, strings.Join(r.Problems, "; "))
	}
	return nil
}

package listfile

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

// maxTitles is how many lines of words may stand above the first entry.
const maxTitles = 3

// lineState is what earlier lines say about later ones.
type lineState struct {
	// dialect is the one that most of the first lines are in, if any is in one.
	dialect *dialect
	titles  int
	// bareASNs is set by a title such as "ASN".
	bareASNs bool
	// sawRun is set once a line has had three addresses or more.
	sawRun bool
	// allowing is set under a section such as "[whitelist]".
	allowing bool
	// isDecided is set after nginx's rule for all, which leaves nothing to later rules.
	isDecided bool
	// origin is a DNS zone's own name, with a dot before it.
	origin string
	// firstMoved is the first line that gives a name an address which is not known to be a sinkhole.
	firstMoved int
}

type line struct {
	number int
	text   string
}

func isBlank(r rune) bool {
	if r <= unicode.MaxASCII {
		return r <= ' '
	}
	return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r)
}

func trim(text string) string { return strings.TrimFunc(text, isBlank) }

// isComment takes a trimmed line. A URL may start with two slashes, but then no space follows them.
func isComment(text string) bool {
	return text == "" || text[0] == '#' || text[0] == ';' || text == "//" || strings.HasPrefix(text, "// ") || text == "!" || strings.HasPrefix(text, "! ")
}

// withoutComment takes a line that is not itself a comment.
func (r *reader) withoutComment(text string) string {
	for i := range len(text) {
		afterSpace := i == 0 || text[i-1] == ' ' || text[i-1] == '\t'
		switch {
		case text[i] == '#' && (afterSpace || r.Subject != URLs),
			text[i] == ';' && afterSpace && !r.Subject.severalToALine,
			text[i] == '/' && afterSpace && strings.HasPrefix(text[i:], "//") && (i > 0 || r.Subject != URLs):
			return trim(text[:i])
		}
	}
	return text
}

// sampleLines returns the first lines that are neither empty nor comments.
func sampleLines(file string) (sample []line) {
	for number := 1; file != "" && len(sample) < sampleSize; number++ {
		var text string
		text, file, _ = strings.Cut(file, "\n")
		if text = trim(text); !isComment(text) {
			sample = append(sample, line{number, text})
		}
	}
	return sample
}

// isPlain reports whether a line can only be one bare word.
func isPlain(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(c rune) bool {
		return (c < '-' || c > ':') && (c < 'a' || c > 'z') && (c < 'A' || c > 'Z')
	})
}

// readLines reads a file that has an entry or a rule on each line.
func (r *reader) readLines(file string, sample []line) {
	r.Format, r.line = "lines", 0
	if r.dialect != nil {
		r.Format = r.dialect.name
	}
	for text := range strings.Lines(file) {
		r.line++
		if r.readLine(text); r.refusal != nil {
			return
		}
	}
	switch {
	case r.Entries+r.Exceptions > 0:
	case r.firstMoved > 0:
		r.line = r.firstMoved
		r.refuse("it gives names another address, and blocks none: if that is a sinkhole, add #column=<number> to the list's name")
	case r.titles > 1, r.titles == 1 && r.isExcuse(sample[0].text):
		r.line = sample[0].number
		r.reject(sample[0].text, "is followed by no entry")
	}
}

// isExcuse tells a server's "404: Not Found" from the title of a list that is empty.
func (r *reader) isExcuse(title string) bool {
	h := r.heading(title)
	return len(strings.Fields(title)) > 2 && !h.namesEntries
}

var section = regexp.MustCompile(`^(\[[\pL_][\pL\d _-]*\]|[\pL_][\pL\d _-]*:|---)$`)

func (r *reader) readLine(raw string) {
	text := trim(raw)
	// Nearly every line of a large list is one bare entry.
	if r.dialect != adblock && isPlain(text) && r.take(Entry{Text: text}, r.allowing) {
		return
	}
	if isComment(text) || text[0] == '!' && r.Subject != Addresses || r.readRules(text) {
		return
	}
	text = r.withoutComment(text)
	if !isPlain(text) && r.refuseConfig(text) {
		return
	}
	if section.MatchString(text) && (r.Subject != Names || text[0] != '[') {
		// An indented section is part of the one above it.
		r.allowing = r.heading(text).allows || r.allowing && isBlank(rune(raw[0]))
		return
	}
	words := r.splitWords(text)
	if separator, _ := textfile.CutSeparatorHint(text); separator != 0 || len(words) == 0 {
		return
	}
	switch problem := r.readWords(words); {
	case problem == "":
	case r.dialect != nil && r.dialect.hasOtherLines:
		r.skip(text, "lists nothing")
	case r.Entries+r.Exceptions == 0 && r.titles < maxTitles && !slices.ContainsFunc(words, r.looksLikeEntry):
		r.titles++
		r.bareASNs = r.heading(text).isASN || r.heading(words[0]).isASN
	default:
		r.reject(text, problem)
	}
}

// splitWords leaves out quotes, and the bullet of YAML or Markdown.
func (r *reader) splitWords(text string) (words []string) {
	if strings.HasPrefix(text, "- ") || strings.HasPrefix(text, "* ") {
		text = text[2:]
	}
	if r.Subject != URLs {
		return strings.FieldsFunc(joinRange(text), func(c rune) bool { return isBlank(c) || strings.ContainsRune(`,;|"'`, c) })
	}
	for word := range strings.FieldsFuncSeq(text, isBlank) { // A URL may have commas of its own.
		if word = strings.Trim(word, `,;"'`); word != "" {
			words = append(words, word)
		}
	}
	return words
}

// readWords takes the entry that starts a line, or says what is wrong with the line.
// What follows the entry is more of its kind, or else a note.
func (r *reader) readWords(words []string) (problem string) {
	if r.bareASNs {
		words[0] = asASN(words[0])
	}
	if len(words) > 1 && isAddress(words[0]) && isAddress(words[1]) && r.Subject == Addresses {
		switch {
		case isNetmask(words[1]):
			words = slices.Replace(words, 0, 2, words[0]+"/"+words[1])
		case spansWholeBlocks(words[0], words[1]):
			words = slices.Replace(words, 0, 2, words[0]+"-"+words[1])
		case len(words) > 2 && isAddress(words[2]):
			r.sawRun = true
		case !r.sawRun:
			return "has two addresses: write a range as first-last, or add #column=1, #column=1-2 or #column=all to the list's name"
		}
	}
	first, others := words[0], words[1:]
	grade := r.grade(first)
	if grade == NoEntry || grade == Doubtful && len(others) > 0 && r.Subject == URLs {
		return r.notAnEntry()
	}
	if slices.ContainsFunc(others, func(word string) bool { return r.grade(word) == Narrow && grade < Narrow }) {
		return "has a narrower entry after its first: add #column=<number> to the list's name"
	}
	allowed := r.allowing || len(others) == 1 && allowWords[strings.ToLower(others[0])]
	isRun := !slices.ContainsFunc(others, func(word string) bool { return !r.continuesRun(first, word) })
	r.take(Entry{Text: first}, allowed)
	for _, word := range others {
		if isRun {
			r.take(Entry{Text: word}, allowed)
		} else if r.grade(word) > Doubtful {
			r.leaveOut(1, "notes")
		}
	}
	return ""
}

// continuesRun reports whether a word is another entry like the first, and not something that is said about it.
func (r *reader) continuesRun(first, word string) bool {
	grade := r.grade(word)
	if r.Subject.severalToALine {
		return grade != NoEntry
	}
	isReference := r.Subject == URLs && grade == Narrow
	return grade == r.grade(first) && !isReference && !r.covers(word, first)
}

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
	// isOneLine is set if the file has no other, so that its commas make no columns.
	isOneLine bool
	// allowing is set under a section such as "[whitelist]".
	allowing bool
	// isDecided is set after nginx's rule for all, which leaves nothing to later rules.
	isDecided bool
	// origin is a DNS zone's own name, with a dot before it.
	origin string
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
			text[i] == ';' && afterSpace && (r.Subject == Addresses || r.Subject == URLs),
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
	r.Format, r.line, r.isOneLine = "lines", 0, len(sample) == 1
	if r.dialect != nil {
		r.Format = r.dialect.name
	}
	if r.Subject == URLs && r.dialect == nil {
		r.refuseBareTable(sample)
	}
	for text := range strings.Lines(file) {
		r.line++
		if r.readLine(text); r.refusal != nil {
			return
		}
	}
	// A list that is empty may have a title, but "404: Not Found" is none.
	if r.Entries+r.Exceptions == 0 && r.titles > 0 && r.dialect == nil && (r.titles > 1 || !r.heading(sample[0].text).namesEntries) {
		r.line = sample[0].number
		r.reject(sample[0].text, "is followed by no entry")
	}
}

// refuseBareTable is for URLs, which may have commas of their own. If most do, those are more likely a table's.
func (r *reader) refuseBareTable(sample []line) {
	divided := slices.DeleteFunc(slices.Clone(sample), func(l line) bool {
		word := strings.TrimRight(strings.Fields(l.text)[0], ",;")
		at := strings.IndexAny(word, ",;|")
		isQuoted := strings.Count(word, `"`) == 2 && word[0] == '"' && strings.HasSuffix(word, `"`)
		return at < 0 || isQuoted || strings.Contains(word[at:], "=") && !strings.Contains(word[at:], "/")
	})
	if 2*len(divided) > len(sample) {
		r.line = divided[0].number
		r.refuse("it may be a table with no header: add #column=<number> to the list's name, or put each URL in quotes")
	}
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
	if strings.HasPrefix(text, "- ") || strings.HasPrefix(text, "* ") { // the bullet of YAML or Markdown
		text = text[2:]
	}
	words := r.splitWords(text)
	if separator, _ := textfile.CutSeparatorHint(text); separator != 0 || len(words) == 0 {
		return
	}
	switch problem := r.readWords(text, words); {
	case problem == "" || r.refuseConfig(trim(raw)):
	case section.MatchString(text):
		// An indented section is part of the one above it.
		r.allowing = r.heading(text).allows || r.allowing && isBlank(rune(raw[0]))
	case r.dialect != nil && r.dialect.hasOtherLines:
		r.skip(text, "lists nothing")
	case r.Entries+r.Exceptions == 0 && r.titles < maxTitles && !slices.ContainsFunc(words, r.looksLikeEntry):
		r.titles++
	default:
		r.reject(text, problem)
	}
}

// splitWords leaves out quotes.
func (r *reader) splitWords(text string) (words []string) {
	if r.Subject != URLs {
		return strings.FieldsFunc(joinRange(text), func(c rune) bool { return isBlank(c) || isSeparator(c) })
	}
	for word := range strings.FieldsFuncSeq(text, isBlank) { // A URL may have commas of its own.
		if word = strings.Trim(word, `,;"'`); word != "" {
			words = append(words, word)
		}
	}
	return words
}

// readWords takes the entry that starts a line, or says what is wrong with the line. What follows is
// a note, unless it is more names or addresses. Another domain could be a mail server or a reference.
func (r *reader) readWords(text string, words []string) (problem string) {
	if r.Subject == Addresses && len(words) > 1 && mayBeAddress(words[1]) {
		if joined := joinPair(words[0], words[1]); joined != "" {
			words = slices.Replace(words, 0, 2, joined)
		} else if isAddress(words[0]) && isAddress(words[1]) && (len(words) == 2 || !isAddress(words[2])) {
			return "has two addresses: write a range as first-last, or add #column=1, #column=1-2 or #column=all to the list's name"
		}
	}
	grade, others := r.grade(words[0]), words[1:]
	isRun := r.Subject == Names || r.Subject == Addresses && !slices.ContainsFunc(others, func(word string) bool {
		return r.grade(word) != grade || r.covers(word, words[0])
	})
	entries := slices.DeleteFunc(slices.Clone(others), func(word string) bool { return r.grade(word) <= Doubtful })
	if len(entries) > 0 && r.hasRival(text, words, isRun) {
		return "has an entry after its first word: add #column=<number> or #column=all to the list's name"
	}
	if grade == NoEntry || grade == Doubtful && len(others) > 0 && r.Subject == URLs {
		return r.notAnEntry()
	}
	if !isRun {
		words = words[:1]
		r.leaveOut(len(entries), "notes")
	}
	v := r.noteVerdict(text)
	for _, word := range words {
		if v.isOff {
			r.skip(word, "is turned off")
		} else {
			r.take(Entry{Text: word}, v.allowed)
		}
	}
	return ""
}

// hasRival reports whether a later entry on a line could as well be the one to list.
func (r *reader) hasRival(text string, words []string, isRun bool) bool {
	first, grade := words[0], r.grade(words[0])
	isNarrower := func(word string) bool {
		return r.grade(word) > max(grade, Doubtful) || r.isEntry(word) && r.covers(first, word) && !r.covers(word, first)
	}
	// Programs put no space after a comma, so a cell that is just an entry is a table's.
	isAlike := func(cell string) bool { return grade > Doubtful && r.grade(cell) == grade && !r.covers(cell, first) }
	hasColumns := (!isRun || !r.isOneLine) && slices.ContainsFunc(strings.FieldsFunc(text, isSeparator)[1:], isAlike)
	return hasColumns || slices.ContainsFunc(words[1:], isNarrower) || r.Subject != Addresses && r.grade(words[1]) > Doubtful
}

// noteVerdict goes by a word such as "allow" that stands alone after the entry, a separator or a date. In "not safe" it does not.
func (r *reader) noteVerdict(text string) verdict {
	v := verdict{allowed: r.allowing}
	note := strings.TrimLeftFunc(text, func(c rune) bool { return !isBlank(c) && (r.Subject == URLs || !isSeparator(c)) })
	for phrase := range strings.FieldsFuncSeq(note, isSeparator) {
		phrase = strings.Trim(phrase, " 0123456789-:./")
		// These are how Postfix and ipset allow, in a line that is too far down to give its file away.
		v.allowed = v.allowed || phrase == "OK" || phrase == "DUNNO" || phrase == "nomatch"
		v = r.mark(v, phrase)
	}
	return v
}

func isSeparator(c rune) bool {
	return c == ',' || c == ';' || c == '|' || c == '\t' || c == '"' || c == '\''
}

package listfile

import (
	"regexp"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

const maxTitles = 3

// lineState is what earlier lines say about later ones.
type lineState struct {
	// dialect is the one that most of the first lines are in, if any is in one.
	dialect *dialect
	// entriesLead is set if most lines start with their entry.
	entriesLead bool
	titles      int
	// bareASNs and ranges are set by a title such as "ASN" or "start end".
	bareASNs, ranges bool
	// sawRun is set once a line has been a run of addresses.
	sawRun bool
	// allowing is set under a section such as "[whitelist]", and inSet between the braces of a firewall's set.
	allowing, inSet bool
	// origin is a DNS zone's own name, with a dot before it.
	origin string
	// firstMoved is the first line that gives a name an address which is not known to be a sinkhole.
	firstMoved int
}

func trim(text string) string { return strings.TrimFunc(text, isBlank) }

// isComment takes a trimmed line. A URL may start with two slashes, but then no space follows them.
func isComment(line string) bool {
	return line == "" || line[0] == '#' || line[0] == ';' || line == "//" || strings.HasPrefix(line, "// ") || line == "!" || strings.HasPrefix(line, "! ")
}

// skipComments returns the text from its first line that is neither empty nor a comment, and that line's number.
func skipComments(text string) (body string, line int) {
	for line = 1; text != ""; line++ {
		first, rest, _ := strings.Cut(text, "\n")
		if !isComment(trim(first)) {
			break
		}
		text = rest
	}
	return strings.TrimLeftFunc(text, isBlank), line
}

// withoutComment takes a line that is not itself a comment.
func (r *reader) withoutComment(line string) string {
	for i := range len(line) {
		afterSpace := i == 0 || line[i-1] == ' ' || line[i-1] == '\t'
		switch {
		case line[i] == '#' && (afterSpace || r.Subject != URLs),
			line[i] == ';' && afterSpace && !r.Subject.severalToALine,
			line[i] == '/' && afterSpace && strings.HasPrefix(line[i:], "//") && (i > 0 || r.Subject != URLs):
			return trim(line[:i])
		}
	}
	return line
}

func sampleLines(text string) (sample []string) {
	for line := range strings.Lines(text) {
		if line = trim(line); !isComment(line) {
			sample = append(sample, line)
		}
		if len(sample) == sampleSize {
			break
		}
	}
	return sample
}

// isPlain reports whether a line can only be one bare word.
func isPlain(line string) bool {
	for i := range len(line) {
		switch char := line[i]; {
		case char >= '-' && char <= ':', char >= 'a' && char <= 'z', char >= 'A' && char <= 'Z':
		default:
			return false
		}
	}
	return line != ""
}

// readLines reads a file that has an entry or a rule on each line.
func (r *reader) readLines(text string, sample []string) {
	r.Format = "lines"
	if r.dialect != nil {
		r.Format = r.dialect.name
	}
	leading := 0
	for _, line := range sample {
		words := strings.FieldsFunc(line, separatesAddresses)
		leading += count(len(words) > 0 && r.isEntry(words[0]))
	}
	r.entriesLead = 2*leading >= len(sample)
	for r.rest = text; r.rest != ""; {
		r.raw, r.rest, _ = strings.Cut(r.rest, "\n")
		r.line++
		if line := trim(r.raw); !r.recordAllows && !r.recordIsOff || !r.passesOverRecord(line) {
			r.readLine(line)
		}
	}
	if r.Entries+len(r.held) == 0 && (r.titles > 1 || r.titles == 1 && r.isSentence(sample[0]) || r.inRecord) {
		_, r.line = skipComments(text)
		r.reject(sample[0], "is followed by no entry")
	}
}

// isSentence tells a server's excuse, such as "404: Not Found", from the title of a list that is empty.
func (r *reader) isSentence(line string) bool {
	h := r.heading(line)
	return len(strings.Fields(line)) > 2 && h.preference == 0 && !h.denies && !h.allows
}

var section = regexp.MustCompile(`^(\[[\pL_][\pL\d _-]*\]|[\pL_][\pL\d _-]*:|---)$`)

func (r *reader) readLine(line string) {
	// Nearly every line of a large list is one bare entry.
	if r.dialect != adblock && isPlain(line) && r.take(Entry{Text: line}, r.allowing) {
		return
	}
	if isComment(line) || line[0] == '!' && r.Subject != Addresses || r.followGroups(line) || r.readRules(line) {
		return
	}
	line = r.withoutComment(line)
	if section.MatchString(line) && (r.Subject != Names || line[0] != '[') {
		r.enterSection(line)
		return
	}
	if separator, _ := textfile.CutSeparatorHint(line); separator != 0 || strings.Trim(line, `,;|"'[]{} `+"\t") == "" {
		return
	}
	isItem := strings.HasPrefix(line, "- ") || strings.HasPrefix(line, "* ") // in YAML or Markdown
	if isItem {
		line = trim(line[2:])
	}
	if r.readKeyed(line, isItem) || strings.HasPrefix(line, "['") && r.takeValues(line, noHeading) {
		return
	}
	switch problem := r.readWords(line); {
	case problem == "":
	case r.dialect != nil && r.dialect.hasOtherLines:
		r.skip(line, "lists nothing")
	case r.mayBeTitle() && r.looksLikeTitle(line, problem):
		r.readTitle(line)
	default:
		r.reject(line, problem)
	}
}

func (r *reader) mayBeTitle() bool { return r.Entries+len(r.held) == 0 && r.titles < maxTitles }

func (r *reader) looksLikeTitle(line, problem string) bool {
	if r.Subject == Addresses {
		return !looksLikeAddress.MatchString(line)
	}
	first, _, _ := strings.Cut(line, " ")
	return !strings.ContainsAny(first, ".@<") && strings.HasPrefix(problem, "is not")
}

func (r *reader) readTitle(line string) {
	r.titles++
	words := strings.FieldsFunc(line, separatesAddresses)
	r.bareASNs = r.heading(line).isASN || len(words) > 0 && r.heading(words[0]).isASN
	r.ranges = r.heading(line).isStart
}

// readWords takes the entries of a line that is in no dialect, or says what is wrong with it.
func (r *reader) readWords(line string) (problem string) {
	switch r.Subject {
	case Addresses:
		return r.readAddressWords(line)
	case URLs:
		return r.readURLWords(line)
	}
	words := strings.FieldsFunc(refang(line), func(r rune) bool { return separatesAddresses(r) || r == '[' || r == ']' })
	allowed := r.allowing
	// What follows a domain is more domains, or else a note.
	if len(words) > 1 && !slices.ContainsFunc(words[1:], r.isEntry) {
		words, allowed = words[:1], allowed || saysAllow(words, 0)
	}
	if len(words) == 0 || len(words) > 1 && slices.ContainsFunc(words, func(word string) bool { return !r.isEntry(word) }) {
		return "is not " + r.Subject.one
	}
	for _, word := range words {
		if !r.take(Entry{Text: word}, allowed) {
			return "is not " + r.Subject.one
		}
	}
	return ""
}

func (r *reader) readURLWords(line string) (problem string) {
	cells, allowed := strings.FieldsFunc(line, isBlank), r.allowing
	at := strings.IndexAny(line, ",;\t")
	// A URL may have commas of its own.
	if at >= 0 && (!strings.Contains(line[:at], "/") || line[0] == '"' || line[len(line)-1] == line[at]) {
		cells, _ = textfile.CutRow(line, line[at], nil)
		cells = slices.DeleteFunc(cells, func(cell string) bool { return cell == "" })
	} else if len(cells) > 0 {
		first := r.afterLead(cells)
		if first == 0 && len(cells) > 1 && isNumber(strings.TrimRight(cells[0], ".:)")) {
			return "is not " + r.Subject.one // A browser would take the number for an address.
		}
		cells, allowed = []string{strings.TrimRight(cells[first], ",;")}, allowed || saysAllow(cells, first)
	}
	var fields []field
	for i, cell := range cells {
		cell = unquote(cell)
		if len(cells) == 1 && r.take(Entry{Text: cell}, allowed) {
			return ""
		}
		if grade := r.grade(cell); grade > Doubtful {
			fields = append(fields, field{noHeading, i, grade, []string{cell}})
		}
	}
	if len(fields) == 0 {
		return "is not " + r.Subject.one
	}
	chosen, _ := r.choose(fields)
	if chosen[0].grade != chosen[len(chosen)-1].grade {
		return "has a domain and then another site's URL: add #column=<number> to the list's name"
	}
	if len(chosen) < len(cells) || chosen[0].grade == Narrow {
		chosen = chosen[:1]
	}
	for _, f := range chosen {
		r.take(Entry{Text: f.values[0]}, allowed)
	}
	return ""
}

// afterLead returns the place of the URL that follows a line's number, date or verdict, or else 0.
func (r *reader) afterLead(words []string) int {
	for i := 1; i < len(words); i++ {
		lead := strings.ToLower(words[i-1])
		if isNumeric := strings.Trim(lead, "0123456789.-/:)tz+") == ""; !isNumeric && !denyWords[lead] && !allowWords[lead] || r.grade(lead) > Doubtful {
			break
		}
		if r.grade(words[i]) > Doubtful {
			return i
		}
	}
	return 0
}

func unquote(text string) string {
	if len(text) > 1 && (text[0] == '\'' || text[0] == '`') {
		return strings.TrimSuffix(text[1:], text[:1])
	}
	return strings.Trim(text, `"`)
}

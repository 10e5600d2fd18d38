package listfile

import (
	"strings"
)

// keyState is what earlier lines of YAML, TOML or a config say about later ones.
type keyState struct {
	// raw is the line in hand, with its indent, and rest is the text after it. In a table, both are empty.
	raw, rest string
	// allowingIndent is the indent of the section that set allowing.
	allowingIndent int
	// inRecord is set after an item such as "- url: …", and recordHasEntry once one of its keys has given the entry.
	inRecord, recordHasEntry bool
	// recordAllows and recordIsOff are what a key such as "action" says of the record whose dash is at recordIndent.
	recordAllows, recordIsOff bool
	recordIndent              int
}

// cutKey finds a key of plain words, which the start of a URL is not.
func cutKey(line string) (key, value string, ok bool) {
	for i := range min(len(line)-1, 40) {
		switch char := line[i]; {
		case char >= 'a' && char <= 'z', char >= 'A' && char <= 'Z':
		case i == 0:
			return "", "", false
		case char == '=', char == ':' && isBlank(rune(line[i+1])):
			value = trim(line[i+1:])
			return trim(line[:i]), value, value != ""
		case char != '_' && char != '-' && char != ' ' && (char < '0' || char > '9'):
			return "", "", false
		}
	}
	return "", "", false
}

func indentOf(line string) int { return len(line) - len(strings.TrimLeft(line, " \t")) }

func (r *reader) indent() int { return indentOf(r.raw) }

// maxRecordIndent bounds the work, since each record looks through all that is nested in it.
const maxRecordIndent = 16

// findRecordVerdict looks ahead from a record's first key, since the verdict may follow the entry.
func (r *reader) findRecordVerdict(first string) {
	if r.raw == "" || r.recordAllows || r.recordIsOff || r.indent() > maxRecordIndent {
		return
	}
	r.recordIndent = r.indent()
	note := func(line string) {
		if name, value, ok := cutKey(line); ok {
			allowed, off := r.verdictOf(r.heading(name), unquote(r.withoutComment(value)))
			r.recordAllows, r.recordIsOff = r.recordAllows || allowed, r.recordIsOff || off
		}
	}
	note(first)
	keyIndent := strings.Index(r.raw, first)
	for line := range strings.Lines(r.rest) {
		switch indent := indentOf(line); {
		case indent == keyIndent:
			note(trim(line))
		case indent <= r.recordIndent && !isComment(trim(line)):
			return
		}
	}
}

// passesOverRecord ends a record's verdict with the record. It reports whether a line is in one that is turned off.
func (r *reader) passesOverRecord(line string) bool {
	if r.indent() <= r.recordIndent && !isComment(line) {
		r.recordAllows, r.recordIsOff = false, false
	}
	return r.recordIsOff
}

// enterSection lets a section such as "whitelist:" cover those that are indented under it.
func (r *reader) enterSection(name string) {
	if r.allowing && r.indent() > r.allowingIndent && !r.heading(name).denies {
		return
	}
	r.allowing, r.allowingIndent = r.heading(name).allows, r.indent()
}

// followGroups notes lines such as "set allowlist {" and "allow = [", and their ends. It reports whether the line says nothing else.
func (r *reader) followGroups(line string) bool {
	last := line[len(line)-1]
	switch {
	case line[0] == '}' || line[0] == ']':
		r.allowing = false
	case line[0] == '<' && strings.EqualFold(strings.Trim(line, "</>"), "RequireNone"):
		r.allowing = line[1] != '/'
	case last == '[' && strings.Contains(line, "="):
		r.allowing = namesAllowed(line)
		return true
	case last == '{' && (strings.HasPrefix(line, "set ") || strings.HasPrefix(line, "geo ") || strings.HasPrefix(line, "map ")):
		r.allowing = namesAllowed(line)
	}
	return false
}

// readKeyed reads "key: value" and "key = value" by what the key says. It reports whether the key settled it.
func (r *reader) readKeyed(line string, startsItem bool) bool {
	name, value, ok := cutKey(line)
	if !ok {
		return false
	}
	key := r.heading(name)
	if startsItem || r.indent() == 0 {
		r.inRecord, r.recordHasEntry = startsItem, false
	}
	if startsItem {
		r.findRecordVerdict(line)
	}
	// Any key may lead to an address, but a record has many names and links that are not its entry.
	isEntryKey := key.isExact || key.allows || key.denies || key.preference > 0 && value[0] == '[' || r.Subject == Addresses && r.isEntry(unquote(value))
	isAside := key.isAside && !strings.Contains(name, " ") // A key with spaces is someone's note, such as "comment spam".
	switch {
	case r.recordIsOff:
		r.skip(line, "is turned off")
		return true
	case isAside && (r.inRecord || value[0] == '['), r.inRecord && (r.recordHasEntry || !isEntryKey):
		r.skip(line, "is about an entry, and is not one")
		return true
	case r.inRecord || !key.isAside && (key.allows || key.denies) || value[0] == '[' || name == "ALL":
		taken := r.takeValues(value, key)
		r.recordHasEntry = taken && !key.isASN
		return taken
	}
	return false
}

// takeValues takes a value that is one entry or several, perhaps in brackets. It takes nothing unless all are entries.
func (r *reader) takeValues(value string, key *heading) bool {
	values := []string{r.entryText(value, key)}
	if value[0] == '[' && value[len(value)-1] == ']' {
		value = value[1 : len(value)-1]
	}
	if !r.isEntry(values[0]) {
		values = strings.FieldsFunc(value, separatesAddresses)
		if len(values) == 2 && r.Subject == Addresses && !strings.Contains(value, ",") {
			return false // It may be a range, or an address and a netmask.
		}
	}
	for _, text := range values {
		if r.grade(text) < Broad && r.Subject != Names {
			return false
		}
	}
	for _, text := range values {
		r.take(Entry{Text: text}, key.allows || r.allowing && !key.denies)
	}
	return true
}

package listfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

const (
	// maxReserved is how many findings an array gets room for before its items have been looked at.
	maxReserved = 1 << 20
	// maxDepth bounds the work, since each object weighs all that was found inside it.
	maxDepth = 32
)

var errSyntax = errors.New("it is not whole JSON")

// standing is how surely a place in a document holds the list. Only the best places are read.
type standing int

const (
	never standing = iota
	aside
	unnamed
	named
)

// place is where in a document a value stands.
type place struct {
	*heading // of the nearest key
	// isAside and isNamed are set if that key or one above it is.
	isAside, isNamed bool
	// isAskedFor is set under a key that #key names.
	isAskedFor bool
	// allowed is set under a key such as "whitelist", and isCleared under one such as "deleted".
	allowed, isCleared bool
	region             string
	// path is the keys that lead here. It is kept only for #key.
	path  string
	depth int
}

// finding is a value that is an entry, or stands where one should.
type finding struct {
	text, region, key string
	standing          standing
	grade             Grade
	allowed           bool
	// problem says why it is not taken. It is an ambiguity if isAmbiguous is set.
	problem     string
	isAmbiguous bool
}

// document gathers findings, since no place can be judged until all the others are known.
type document struct {
	*reader
	findings []finding
	// isOneValue is set unless the file is JSON Lines.
	isOneValue bool
	// hasItems is set if any array has any.
	hasItems  bool
	isTooDeep bool
	// hasError is set if the document has a message under "error", as a server's excuse does.
	hasError bool
}

// readJSON reads one value, or several as in JSON Lines.
func (r *reader) readJSON(text string, firstLine int) error {
	d := &document{reader: r, isOneValue: true}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	for {
		var value any
		err := decoder.Decode(&value)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			at := len(text)
			if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
				at = min(int(syntax.Offset), at)
			}
			return fmt.Errorf("line %d: %w: %w", firstLine+strings.Count(text[:at], "\n"), errSyntax, err)
		}
		d.isOneValue = d.isOneValue && !decoder.More()
		d.walk(value, place{heading: noHeading})
	}
	if d.isTooDeep {
		return fmt.Errorf("line %d: its JSON is nested over %d deep", firstLine, maxDepth)
	}
	r.Format = "JSON"
	if !d.isOneValue {
		r.Format = "JSON Lines"
	}
	return d.takeFindings(text, firstLine)
}

func (d *document) takeFindings(text string, firstLine int) error {
	best := aside
	for _, f := range d.findings {
		if f.grade != NoEntry {
			best = max(best, f.standing)
		}
	}
	if d.Subject != Addresses {
		best = max(best, unnamed)
	}
	var keys []string
	d.line = firstLine
	for _, f := range d.findings {
		isTaken := f.problem == "" && f.standing >= best
		// Finding a value's line takes a search, so it is done only for a line that will be named.
		if !isTaken && (len(d.Problems) < maxProblems || f.isAmbiguous && d.unreadable == 0) || f.allowed && d.firstAllowed == 0 {
			d.line = firstLine + strings.Count(text[:max(strings.Index(text, f.text), 0)], "\n")
		}
		switch {
		case f.standing < best && f.grade == NoEntry:
		case f.standing < best:
			d.skip(f.text, fmt.Sprintf("is under the key %.40q, which does not seem to be the list", f.key))
		case f.isAmbiguous || f.grade == NoEntry && d.Strict:
			d.reject(f.text, f.problem)
		case f.problem != "":
			d.skip(f.text, f.problem)
		default:
			d.take(Entry{Text: f.text, Region: f.region}, f.allowed)
			if f.key != "" && len(keys) < 4 && !slices.Contains(keys, f.key) {
				keys = append(keys, f.key)
			}
		}
	}
	if len(keys) == 1 {
		d.Format += fmt.Sprintf(", key %.40q", keys[0])
	}
	hasAny := slices.ContainsFunc(d.findings, func(f finding) bool { return f.grade != NoEntry && f.standing >= best })
	switch {
	case hasAny || !d.hasItems && d.isOneValue && d.Skipped == 0 && !d.hasError:
		return nil
	case d.Skipped > 0:
		return fmt.Errorf("%w: check the file, or add #key=<name> to the list's name", d.notAList())
	case len(d.columns) > 0:
		return fmt.Errorf("line %d: it has no key %q with %s: correct or remove #key", firstLine, d.columns[0], d.Subject.many)
	}
	return fmt.Errorf("line %d: no key has %s: check the file, or add #key=<name> to the list's name", firstLine, d.Subject.many)
}

// textOf returns a string, a number or a truth as text.
func textOf(value any) (text string, isScalar bool) {
	switch value := value.(type) {
	case string:
		return trim(value), true
	case json.Number:
		return value.String(), true
	case bool:
		return strconv.FormatBool(value), true
	}
	return "", value == nil
}

// entryIn returns a value as an entry would be written. Only an ASN can be a number.
func (d *document) entryIn(value any, under *heading) string {
	if _, isString := value.(string); !isString && !under.isASN {
		return ""
	}
	text, _ := textOf(value)
	if strings.HasPrefix(text, "[") && strings.Count(text, "'") == 2 { // a STIX pattern
		if _, quoted, found := strings.Cut(text, ":value = '"); found {
			text, _, _ = strings.Cut(quoted, "'")
		}
	}
	return d.entryText(text, under)
}

// enter returns the place of a key's value.
func (d *document) enter(at place, key *heading) place {
	at.heading = key
	at.isAside, at.isNamed, at.allowed = at.isAside || key.isAside, at.isNamed || key.preference > 0, at.allowed || key.allows
	at.isCleared = at.isCleared || key.clears && len(d.columns) == 0
	at.depth++
	if len(d.columns) > 0 && !at.isAskedFor {
		at.path = at.path[max(len(at.path)-200, 0):] + "." + strings.ToLower(key.name)
		at.isAskedFor = d.isAskedFor(key.name) || slices.ContainsFunc(d.columns, func(path string) bool { return strings.HasSuffix(at.path, "."+strings.ToLower(path)) })
	}
	return at
}

func (d *document) note(text string, grade Grade, at place, isNamed bool) *finding {
	f := finding{text: text, region: at.region, key: at.name, grade: grade, allowed: at.allowed, standing: unnamed + standing(count(isNamed))}
	switch {
	case len(d.columns) > 0 && !at.isAskedFor:
		return new(finding)
	case len(d.columns) > 0:
		f.standing = named
	case at.isAside && (d.Subject != Addresses || !isNamed):
		f.standing = never
	case at.isAside:
		f.standing = aside
	}
	if grade == NoEntry {
		f.problem = "is not " + d.Subject.one
	} else if at.isCleared {
		f.problem = "is turned off"
	}
	d.findings = append(d.findings, f)
	return &d.findings[len(d.findings)-1]
}

func (d *document) walk(value any, at place) {
	if at.depth > maxDepth {
		d.isTooDeep = true
		return
	}
	switch value := value.(type) {
	case []any:
		d.walkArray(value, at)
	case map[string]any:
		d.walkObject(value, at)
	}
}

func (d *document) walkArray(items []any, at place) {
	d.hasItems = d.hasItems || len(items) > 0
	hasEntries := at.isAskedFor || at.heading == noHeading || slices.ContainsFunc(items, func(item any) bool { return d.isEntry(d.entryIn(item, at.heading)) })
	inner := at
	inner.depth++
	d.findings = slices.Grow(d.findings, min(len(items), maxReserved))
	for i, item := range items {
		items[i] = nil // A large document is freed as it is read.
		if text := d.entryIn(item, at.heading); text != "" && hasEntries {
			// Publishers name their groups of networks as they like, and nothing else looks like one.
			d.note(text, d.grade(text), at, at.isNamed || d.Subject == Addresses)
		}
		d.walk(item, inner)
	}
}

func (d *document) walkObject(members map[string]any, at place) {
	var fields []field
	var containers, keyed []*heading
	var mask, broken string
	isOff := false
	if at.depth == 0 {
		message, _ := members["error"].(string)
		d.hasError = message != ""
	}
	for _, key := range [...]string{"region", "scope"} {
		if region, _ := members[key].(string); region != "" {
			at.region = region
		}
	}
	for key, value := range members {
		h := d.heading(key)
		text, isScalar := textOf(value)
		allowed, off := d.verdictOf(h, text)
		at.allowed, isOff = at.allowed || allowed, isOff || off
		entry := d.entryIn(value, h)
		grade := d.grade(entry)
		switch {
		case h.grade >= Broad && !d.isAskedFor(key):
			keyed = append(keyed, h)
		case !isScalar:
			containers = append(containers, h)
		case h.isMask && (grade == NoEntry || isNetmask(text)):
			mask = max(mask, text)
		case grade > Doubtful || grade == Doubtful && (h.preference > 0 || len(d.columns) > 0):
			fields = append(fields, field{h, 0, grade, []string{entry}})
		case h.isExact && !h.isASN && entry != "":
			broken = max(broken, entry)
		}
	}
	// A map has no order, and a file must read the same each time.
	byName := func(a, b *heading) int { return strings.Compare(a.name, b.name) }
	slices.SortFunc(fields, func(a, b field) int { return byName(a.heading, b.heading) })
	slices.SortFunc(containers, byName)
	slices.SortFunc(keyed, byName)
	for _, key := range keyed {
		d.walkKeyed(key, members[key.name], at)
	}
	start := len(d.findings)
	for _, key := range containers {
		d.walk(members[key.name], d.enter(at, key))
		if key.isExact && at.depth == 0 && d.isOneValue && d.Subject != Addresses && len(d.columns) == 0 {
			fields = nil // They describe the file, even if its list is empty.
		}
	}
	if len(fields) > 0 && len(d.columns) == 0 {
		fields = d.weighAgainstContents(fields, start, at)
	}
	switch {
	case broken != "" && len(d.columns) == 0 && len(d.findings) == start && !slices.ContainsFunc(fields, func(f field) bool { return f.preference > 0 && !f.isASN && !f.isAside }):
		if at.depth > 0 || !d.isOneValue {
			d.note(broken, NoEntry, at, true)
		}
	case len(fields) > 0:
		d.noteFields(fields, mask, at)
	}
	for i := start; isOff && i < len(d.findings); i++ {
		d.findings[i].problem = "is turned off"
	}
}

// weighAgainstContents decides whether an object is about its own fields, or about what it
// contains. It drops the findings from start on that lose, and returns the fields that are left.
func (d *document) weighAgainstContents(fields []field, start int, at place) []field {
	var own, contained Grade
	for _, f := range fields {
		if f.preference > 0 && !f.isAside {
			own = max(own, f.grade)
		}
	}
	for _, f := range d.findings[start:] {
		if f.standing >= unnamed {
			contained = max(contained, f.grade)
		}
	}
	isRoot := at.depth == 0 && d.isOneValue
	switch {
	case contained == NoEntry:
	case d.Subject == Addresses && (isRoot && own == Narrow || !isRoot && own == NoEntry): // A server may have several addresses.
		return slices.DeleteFunc(fields, func(f field) bool { return f.grade < contained || f.isAside })
	case contained > own || isRoot:
		return nil
	}
	if own != NoEntry {
		// Beside a record's own entry, only more of its kind under a name for entries counts.
		kept := slices.DeleteFunc(d.findings[start:], func(f finding) bool {
			key := d.heading(f.key)
			return !key.allows && (f.grade < own || f.standing < named || key.preference == 0 || !strings.HasSuffix(key.name, "s"))
		})
		d.findings = d.findings[:start+len(kept)]
	}
	return fields
}

func (d *document) noteFields(fields []field, mask string, at place) {
	sure := true
	start := slices.IndexFunc(fields, func(f field) bool { return f.isStart })
	end := slices.IndexFunc(fields, func(f field) bool { return f.isEnd && !f.isStart })
	switch {
	case len(d.columns) > 0:
	case start >= 0 && end >= 0 && d.isEntry(fields[start].values[0]+"-"+fields[end].values[0]):
		fields[start].values[0] += "-" + fields[end].values[0]
		d.note(fields[start].values[0], Narrow, d.enter(at, fields[start].heading), true)
		return
	default:
		fields, sure = d.choose(fields)
	}
	// A server may have several addresses, but two sites in one record are rarely both bad.
	if !sure && d.Subject != Addresses {
		f := d.note(fields[0].values[0], fields[0].grade, d.enter(at, fields[0].heading), fields[0].preference > 0)
		f.isAmbiguous = true
		f.problem = fmt.Sprintf("is under the key %s, but %s could be the list too: add #key=%s or #key=%s to the list's name", fields[0], fields[1], fields[0].option(), fields[1].option())
		return
	}
	for _, f := range fields {
		text := f.values[0]
		if mask != "" {
			text = withMask(text, mask)
		}
		d.note(text, f.grade, d.enter(at, f.heading), f.preference > 0 || d.Subject == Addresses && at.depth > 0 && !at.isAside && !f.isAside)
	}
}

// walkKeyed reads a member whose key is an entry. Its value describes it, unless the key only names a group of narrower entries.
func (d *document) walkKeyed(key *heading, value any, at place) {
	sample := value
	if items, ok := value.([]any); ok && len(items) > 0 {
		sample = items[0]
	}
	text, _ := textOf(value)
	grade := d.grade(d.entryIn(sample, noHeading))
	wantsKeys, wantsValues := slices.Contains(d.columns, "keys"), slices.Contains(d.columns, "values")
	start := len(d.findings)
	if !wantsKeys {
		inner := at
		inner.depth++
		inner.isAskedFor = at.isAskedFor || wantsValues
		if text != "" && grade != NoEntry {
			d.note(text, grade, inner, at.isNamed)
		}
		d.walk(value, inner)
	}
	isGroup := slices.ContainsFunc(d.findings[start:], func(f finding) bool { return f.grade > key.grade && f.standing >= unnamed })
	if isGroup || !wantsKeys && len(d.columns) > 0 && !at.isAskedFor {
		return
	}
	d.findings = d.findings[:start]
	at.isAskedFor = at.isAskedFor || wantsKeys
	at.allowed = at.allowed || allowWords[strings.ToLower(text)]
	f := d.note(key.name, key.grade, at, true)
	switch {
	case value == false || value == json.Number("0") && d.Subject == Domains:
		f.problem = "is turned off"
	case grade == key.grade && len(d.columns) == 0:
		f.isAmbiguous = true
		f.problem = "is a key whose value could be the list too: add #key=keys or #key=values to the list's name"
	}
}

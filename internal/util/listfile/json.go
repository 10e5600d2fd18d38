package listfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

const maxDepth = 32

// place is where in a document a value stands.
type place struct {
	verdict
	// key is the nearest one. path is all that lead here, and label those within the record.
	key         *heading
	path, label string
	depth       int
	// These are set if they hold for the key or for one above it.
	isAside, isDestination, isAskedFor, isExceptions bool
	inRecord, isUnderEntry                           bool
}

// document turns JSON into records. A record is an item of an array, a line of JSON Lines, or
// an object with only plain values. A plain value of any other object describes the file.
type document struct {
	*survey
	headings map[string]*heading
	byPlace  map[columnKey]*column
	record   []cell
	visit    func(record []cell)
	isLines  bool
	// These tell an empty list from a server's excuse.
	hasArrays, hasRecords bool
}

type columnKey struct {
	label        string
	rank         rank
	isExceptions bool
}

// readJSON reads one value, or several as in JSON Lines. Above firstLine there are only comments.
func (r *reader) readJSON(file string, firstLine int) {
	r.json, r.Format = file, "JSON"
	body := strings.SplitN(file, "\n", firstLine)[firstLine-1]
	start := len(file) - len(strings.TrimLeftFunc(body, isBlank))
	d := &document{survey: r.newSurvey("key"), headings: map[string]*heading{}, byPlace: map[columnKey]*column{}}
	d.visitRecords(start, d.add)
	switch isEmpty := !d.hasRecords && (d.hasArrays || len(d.columns) == 0); {
	case r.refusal != nil:
	case d.choose():
		d.visitRecords(start, func(record []cell) { r.takeRecord(record) })
	case !isEmpty:
		r.refuse("no key that was read has %s: check the file, and add #key=<name> to the list's name, with one of %s", r.Subject.many, labelsOf(d.columns))
	}
}

func (d *document) visitRecords(start int, visit func([]cell)) {
	d.visit = visit
	decoder := json.NewDecoder(strings.NewReader(d.json[start:]))
	decoder.UseNumber()
	for d.refusal == nil {
		var value any
		err := decoder.Decode(&value)
		if errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			end := len(d.json)
			if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
				end = min(start+int(syntax.Offset), end)
			}
			d.line = 1 + strings.Count(d.json[:end], "\n")
			d.refuse("it is not whole JSON: %v", err)
			return
		}
		if decoder.More() && !d.isLines {
			d.Format, d.isLines = "JSON Lines", true
		}
		root := place{key: &heading{namesEntries: true}}
		if d.isLines {
			d.asRecord(root, func(at place) { d.walk(value, at) })
		} else {
			d.walk(value, root)
		}
	}
}

// asRecord makes one record of the cells that work finds, unless they are part of one already.
func (d *document) asRecord(at place, work func(place)) {
	if at.inRecord {
		work(at)
		return
	}
	at.inRecord, d.record = true, d.record[:0]
	work(at)
	d.visit(d.record)
}

func (d *document) walk(value any, at place) {
	if at.depth++; at.depth > maxDepth {
		d.refuse("its JSON is nested over %d deep", maxDepth)
		return
	}
	switch value := value.(type) {
	case []any:
		d.hasArrays, d.hasRecords = true, d.hasRecords || len(value) > 0
		for _, item := range value {
			inner := at
			if _, isObject := item.(map[string]any); isObject && !at.inRecord {
				inner.label = ""
			}
			d.asRecord(inner, func(at place) { d.walk(item, at) })
		}
	case map[string]any:
		d.walkObject(value, at)
	default:
		d.asRecord(at, func(at place) { d.addCell(d.entryText(textOf(value), at.key), at) })
	}
}

func (d *document) walkObject(members map[string]any, at place) {
	var fields []field
	var containers []string
	for _, key := range slices.Sorted(maps.Keys(members)) {
		switch value := members[key]; {
		case d.grade(key) >= Broad && !d.isAskedFor(key):
			d.walkKeyed(key, value, at)
		case isContainer(value):
			containers = append(containers, key)
		default:
			h := d.headingOf(key)
			fields = append(fields, field{h, d.entryText(textOf(value), h)})
		}
	}
	at.verdict = d.verdictOf(fields, at.verdict)
	joinAddressParts(fields)
	own := at
	if !at.inRecord {
		own.label = ""
	}
	own.isAside = at.isAside || !at.inRecord && len(containers) > 0
	d.asRecord(own, func(at place) {
		for _, f := range fields {
			d.addCell(f.text, d.enter(at, f.heading))
		}
	})
	for _, key := range containers {
		inner := d.enter(at, d.headingOf(key))
		if !at.inRecord && d.Subject == Addresses {
			// Publishers name their groups of networks as they like, and nothing else looks like one.
			inner.key = &heading{name: key, namesEntries: true, isASN: inner.key.isASN}
		}
		d.walk(members[key], inner)
	}
}

// walkKeyed reads a member whose key is an entry. Its two sides are the columns "keys" and "values".
func (d *document) walkKeyed(key string, value any, at place) {
	text, isOutermost := textOf(value), !at.isUnderEntry
	at.allowed = at.allowed || allowWords[strings.ToLower(text)]
	at.isOff = at.isOff || text == "false" || text == "0" && d.Subject == Domains
	at.isUnderEntry = true
	if !at.inRecord {
		at.label = ""
	}
	d.asRecord(at, func(at place) {
		d.addCell(key, d.enter(at, &heading{name: "keys", namesEntries: isOutermost}))
		d.walk(value, d.enter(at, &heading{name: "values", namesEntries: isOutermost}))
	})
}

// enter returns the place of a key's value.
func (d *document) enter(at place, key *heading) place {
	if at.inRecord && at.label != "" {
		at.label = lastBytes(at.label) + "." + key.name
	} else {
		at.label = key.name
	}
	at.key = key
	at.isAside, at.isDestination = at.isAside || key.isAside, at.isDestination || key.isDestination
	at.isExceptions = at.isExceptions || key.allows
	at.isOff = at.isOff || key.clears && len(d.askedFor) == 0
	if len(d.askedFor) > 0 && !at.isAskedFor {
		at.path = lastBytes(at.path) + "." + strings.ToLower(key.name)
		at.isAskedFor = d.isAskedFor(key.name) || slices.ContainsFunc(d.askedFor, func(path string) bool {
			return path == "all" || strings.HasSuffix(at.path, "."+strings.ToLower(path))
		})
	}
	return at
}

// lastBytes keeps a long key from being copied for every value under it.
func lastBytes(path string) string { return path[max(len(path)-200, 0):] }

func (d *document) addCell(text string, at place) {
	inherited := heading{namesEntries: at.key.namesEntries, isAside: at.isAside, isDestination: at.isDestination}
	key := columnKey{at.label, d.rankOf(&inherited, at.isAskedFor), at.isExceptions}
	c := d.byPlace[key]
	if c == nil {
		c = &column{heading: at.key, label: at.label, position: at.depth, rank: key.rank, isExceptions: at.isExceptions}
		d.byPlace[key], d.columns = c, append(d.columns, c)
	}
	d.record = append(d.record, cell{c, text, at.verdict})
}

func (d *document) headingOf(key string) *heading {
	if d.headings[key] == nil {
		d.headings[key] = d.heading(key)
	}
	return d.headings[key]
}

func isContainer(value any) bool {
	_, isArray := value.([]any)
	_, isObject := value.(map[string]any)
	return isArray || isObject
}

// textOf returns a string, a number or a truth as text.
func textOf(value any) string {
	if text, isString := value.(string); isString {
		return trim(text)
	} else if value == nil || isContainer(value) {
		return ""
	}
	return fmt.Sprint(value)
}

package listfile

import (
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

const maxDepth = 32

// key is the column of all values that the same path of keys leads to.
type key struct {
	column
	path     string
	children map[string]*key
	// inRecord is set if the key is a record's or under one, and isUnderEntry if an entry is a key above it.
	inRecord, isUnderEntry bool
}

// document turns JSON into records. A record is an item of an array, a line of JSON Lines, or
// an object with only plain values. A plain value of any other object describes the file.
type document struct {
	records
	file     string
	record   []cell
	inRecord bool
	// marks are what the words in the record's arrays say, as in "tags": ["benign"].
	marks verdict
	// These tell an empty list from a server's excuse.
	hasArrays, hasRecords bool
}

// readJSON reads one value, or several as in JSON Lines. Above firstLine there are only comments.
func (r *reader) readJSON(file string, firstLine int) {
	r.Format = "JSON"
	body := strings.TrimLeftFunc(strings.SplitN(file, "\n", firstLine)[firstLine-1], isBlank)
	start, decoder := len(file)-len(body), json.NewDecoder(strings.NewReader(body))
	d := &document{records: records{reader: r, noun: "key"}, file: file}
	root := &key{column: column{heading: heading{isExact: true}, isCandidate: len(r.askedFor) == 0 || slices.Contains(r.askedFor, "all")}}
	d.columns = []*column{&root.column}
	var raw json.RawMessage
	for r.refusal == nil {
		if err := decoder.Decode(&raw); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			r.above = file
			if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
				r.above = file[:min(start+int(syntax.Offset), len(file))]
			}
			r.refuse("it is not whole JSON: %v", err)
			return
		}
		end := start + int(decoder.InputOffset())
		value := gjson.Parse(file[end-len(raw) : end])
		value.Index = end - len(raw)
		if decoder.More() || r.Format != "JSON" {
			r.Format = "JSON Lines"
			d.asRecord(value, func() { d.walk(value, root, verdict{}, 0) })
		} else {
			d.walk(value, root, verdict{}, 0)
		}
	}
	r.above = file[:start]
	d.finish(!d.hasRecords && (d.hasArrays || len(d.columns) == 1))
}

// asRecord makes one record of the cells that work finds in a value, unless they are part of one already.
func (d *document) asRecord(value gjson.Result, work func()) {
	if d.inRecord {
		work()
		return
	}
	d.inRecord, d.record, d.above = true, d.record[:0], d.file[:value.Index]
	work()
	for i, c := range d.record {
		d.record[i].allowed, d.record[i].isOff = c.allowed || d.marks.allowed, c.isOff || d.marks.isOff
	}
	d.inRecord, d.marks = false, verdict{}
	d.add(d.record)
}

// walk returns the verdict with what the value itself says added.
func (d *document) walk(value gjson.Result, at *key, v verdict, depth int) verdict {
	switch {
	case depth == maxDepth:
		d.refuse("its JSON is nested over %d deep", maxDepth)
	case value.IsArray():
		d.hasArrays = true
		value.ForEach(func(_, item gjson.Result) bool {
			d.hasRecords = true
			d.asRecord(item, func() { d.walk(item, at, v, depth+1) })
			return d.refusal == nil
		})
	case value.IsObject():
		return d.walkObject(value, at, v, depth)
	default:
		if d.inRecord && !at.isAside && !at.isUnderEntry && d.Subject != Names {
			d.marks = d.mark(d.marks, value.Str)
		}
		d.asRecord(value, func() { d.record = append(d.record, d.cellOf(value, at, v)) })
	}
	return v
}

func (d *document) cellOf(value gjson.Result, at *key, v verdict) cell {
	return cell{column: &at.column, verdict: v, text: d.entryText(trim(value.String()), at.isASN)}
}

// walkObject takes the plain values first, since they may say something of the rest.
func (d *document) walkObject(object gjson.Result, at *key, v verdict, depth int) verdict {
	isKeyed := func(name string) bool {
		return at.children[name] == nil && d.grade(name) >= Broad && !d.isAskedFor(name)
	}
	cells, hasContainers, hasMore := make([]cell, 0, 8), false, false
	object.ForEach(func(name, value gjson.Result) bool {
		switch {
		case isKeyed(name.Str):
			hasMore = true
		case value.Type == gjson.JSON:
			hasMore, hasContainers = true, true
		default:
			cells = append(cells, d.cellOf(value, d.child(at, name.Str, false), v))
		}
		return true
	})
	v = d.judge(cells, v)
	for _, c := range cells {
		if hasContainers && !d.inRecord && len(d.askedFor) == 0 {
			c.isCandidate = false
		}
	}
	d.asRecord(object, func() { d.record = append(d.record, cells...) })
	if !hasMore {
		return v
	}
	object.ForEach(func(name, value gjson.Result) bool {
		if isKeyed(name.Str) {
			d.walkKeyed(name, value, at, v, depth)
		} else if value.Type == gjson.JSON {
			// Publishers name their groups of networks as they like, and nothing else looks like one.
			under, inner := d.child(at, name.Str, !d.inRecord && d.Subject == Addresses), v
			inner.isOff = v.isOff || under.clears && len(d.askedFor) == 0
			d.walk(value, under, inner, depth+1)
		}
		return d.refusal == nil
	})
	return v
}

// walkKeyed reads a member whose key is an entry. Its two sides are the columns "keys" and "values".
func (d *document) walkKeyed(name, value gjson.Result, at *key, v verdict, depth int) {
	if value.Type != gjson.JSON {
		v = d.mark(v, value.String())
		v.isOff = v.isOff || value.String() == "false" || value.String() == "0" && d.Subject == Domains
	}
	keys, values := d.child(at, "keys", !at.isUnderEntry), d.child(at, "values", !at.isUnderEntry)
	keys.isExact, values.isExact, values.isUnderEntry = false, false, true
	d.asRecord(value, func() {
		first := len(d.record)
		d.record = append(d.record, d.cellOf(name, keys, v))
		v = d.walk(value, values, v, depth+1)
		d.record[first].verdict = v
	})
}

// child returns the key of a name under another. If isNamed is set, a name that says nothing counts as one for entries.
func (d *document) child(parent *key, name string, isNamed bool) *key {
	if k := parent.children[name]; k != nil {
		return k
	}
	k := &key{column: column{heading: d.heading(name), label: name, position: parent.position + 1}, inRecord: d.inRecord, isUnderEntry: parent.isUnderEntry}
	if parent.inRecord {
		k.label = lastBytes(parent.label) + "." + name
	}
	k.path = lastBytes(parent.path) + "." + strings.ToLower(name)
	k.allows = k.allows || parent.allows
	k.isAside, k.isDestination = k.isAside || parent.isAside, k.isDestination || parent.isDestination
	k.isCandidate = (k.namesEntries || k.allows || isNamed) && !k.isAside
	if len(d.askedFor) > 0 {
		endsPath := func(path string) bool { return strings.HasSuffix(k.path, "."+strings.ToLower(path)) }
		k.isCandidate = parent.isCandidate || d.isAskedFor(name) || slices.ContainsFunc(d.askedFor, endsPath)
	}
	if parent.children == nil {
		parent.children = map[string]*key{}
	}
	parent.children[name], d.columns = k, append(d.columns, &k.column)
	return k
}

// lastBytes keeps a long key from being copied for every key under it.
func lastBytes(path string) string { return path[max(len(path)-200, 0):] }

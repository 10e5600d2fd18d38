// Package inspect finds a field in a request, in every way that the app behind
// the proxy might. Frameworks disagree on repeated fields, on letter case, on
// charsets and on whether Content-Type matters, and an attacker picks the reading
// that the proxy lacks. So this returns the values of all readings.
package inspect

import (
	"cmp"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/riskgate/caddy-riskgate/internal/util/substring"
)

const (
	// MaxValues is how many different values a request can give, and how often it
	// can give any. A batch of logins for one account is many guesses.
	MaxValues    = 4
	maxValueSize = 4096
	maxDepth     = 32
	maxKeySize   = 1024
	maxPairs     = 500_000
	maxParts     = 50_000
)

// Field is a form's field, or a dotted path in JSON.
type Field struct {
	Name string
	JSON bool
}

// Found is what a request has under any of the names of one field.
type Found struct {
	Values []string
	// Rest is set for a multipart form of which only the start was searched. The values are
	// all that there are only if it is guarded.
	Rest *Rest
	// Err is why there may be others.
	Err error

	request *http.Request
	body    []byte
	asked   []Field
	byName  []*field // one for each that was asked for
}

// Find searches the query and the body, unless there are no fields. "user.email" and "user[email]"
// are the same name. A multipart form may be over the limit. The request is left as it came.
func Find(r *http.Request, query string, limit int64, fields ...Field) Found {
	if len(fields) == 0 {
		return Found{}
	}
	found, all := Found{request: r, asked: fields}, new(field)
	for _, asked := range fields {
		one := fieldNamed(asked.Name)
		found.byName, all.names = append(found.byName, one), append(all.names, one.names...)
	}
	f := &finder{fields: append([]*field{all}, found.byName...)}
	f.readPairs(query)
	found.body, found.Err = Peek(r, limit)
	if boundary, ok := uploadBoundary(found.body, r.Header); ok && int64(len(found.body)) > limit {
		found.Rest, found.Err = f.readStart(found.body, r.Header.Get("Content-Type"), boundary)
	} else if found.Err == nil {
		found.Err = f.readWhole(found.body, r.Header, limit)
	}
	found.Values = all.values
	return found
}

// FindInQuery is Find for an app that takes no field from this request's body.
func FindInQuery(query string, names ...string) ([]string, error) {
	all := fieldNamed(names...)
	f := &finder{fields: []*field{all}}
	f.readPairs(query)
	return all.values, f.err
}

// PHP joins a part's header that is broken over several lines.
var lineBreaks = strings.NewReplacer("\r", "", "\n", "")

// LacksNames reports whether none of the names is in the query or the body, as it is spelt or escaped. That
// takes no parsing, so it can be said of a malformed body too. It is false for one that is over the limit.
func LacksNames(r *http.Request, query string, limit int64, names ...string) bool {
	spells := func(text string) bool { return substring.ContainsAny(lineBreaks.Replace(unescape(text)), names...) }
	body, err := Peek(r, limit)
	return err == nil && !spells(query) && !spells(string(body))
}

// Fields returns each named field's values in the body. It is for fields that hold
// anything, so it does not look for more fields inside their text. An empty name has none.
func Fields(r *http.Request, limit int64, names ...string) ([][]string, error) {
	f := &finder{literal: true}
	for _, name := range names {
		f.fields = append(f.fields, fieldNamed(name))
	}
	body, err := Peek(r, limit)
	if err == nil {
		err = f.readWhole(body, r.Header, limit)
	}
	values := make([][]string, len(names))
	for i, wanted := range f.fields {
		values[i] = wanted.values
	}
	return values, err
}

// field collects the values that are given under any of its names.
type field struct {
	names   []string // canonical
	values  []string
	repeats int  // in this reading
	blank   bool // it is also given with no value
}

// fieldNamed leaves out a name that is empty.
func fieldNamed(names ...string) *field {
	wanted := new(field)
	for _, name := range names {
		if name != "" {
			wanted.names = append(wanted.names, canonical(name))
		}
	}
	return wanted
}

// finder fills all of its fields in one pass over each reading. It keeps its first error.
type finder struct {
	fields  []*field
	literal bool              // only the likeliest reading counts
	charset encoding.Encoding // as declared; nil for UTF-8
	err     error
}

func (f *finder) readWhole(body []byte, header http.Header, limit int64) error {
	if len(body) == 0 {
		return f.err
	}
	if len(slices.Compact(slices.Clone(header.Values("Content-Type")))) > 1 {
		return errBroken
	}
	unpacked, err := unpack(body, header, limit)
	f.fail(err)
	if unpacked != nil {
		f.readPairs(string(body))
		body = unpacked
	}
	f.readBody(body, header)
	return f.err
}

func (f *finder) startReading() {
	for _, wanted := range f.fields {
		wanted.repeats = 0
	}
}

func (f *finder) fail(err error) { f.err = cmp.Or(f.err, err) }

// canonical keeps what every framework agrees is part of a field's name.
func canonical(name string) string {
	name, _, _ = strings.Cut(name, "\x00")
	for strings.HasSuffix(name, "]") { // An item of a list is named like tags[] or tags[0].
		list, isItem := strings.CutSuffix(strings.TrimRightFunc(name[:len(name)-1], isDigit), "[")
		if !isItem {
			break
		}
		name = list
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(unicode.ToUpper(r))
		}
		return -1
	}, name)
}

func isDigit(r rune) bool { return r >= '0' && r <= '9' }

// readings returns what some bytes can mean: in UTF-8, and in the declared charset.
func (f *finder) readings(raw string) (texts []string) {
	if utf8.ValidString(raw) {
		if texts = append(texts, raw); f.charset == nil {
			return texts
		}
	}
	decoded, _ := cmp.Or[encoding.Encoding](f.charset, charmap.Windows1252).NewDecoder().String(raw) // It replaces what it cannot read.
	return append(texts, decoded)
}

// named returns the fields that have any of these canonical names.
func (f *finder) named(names ...string) (fields []*field) {
	for _, wanted := range f.fields {
		if slices.ContainsFunc(names, func(name string) bool { return slices.Contains(wanted.names, name) }) {
			fields = append(fields, wanted)
		}
	}
	return fields
}

// keyed returns the fields that a form's escaped key can stand for.
func (f *finder) keyed(key string) []*field {
	names := f.readings(unescape(key))
	for i := range names {
		names[i] = canonical(names[i])
	}
	return f.named(names...)
}

// add gives some fields the readings of one value.
func (f *finder) add(fields []*field, readings ...string) {
	for _, wanted := range fields {
		if strings.TrimSpace(readings[0]) != "" {
			wanted.repeats++
		} else {
			wanted.blank = true
		}
		for _, value := range readings {
			switch value = strings.TrimSpace(value); {
			case value == "" || slices.Contains(wanted.values, value):
			case len(value) > maxValueSize && !f.literal:
				f.fail(ErrTooLarge)
			case len(wanted.values) == MaxValues:
				f.fail(ErrAmbiguous)
			default:
				wanted.values = append(wanted.values, value)
			}
		}
		if wanted.repeats > MaxValues {
			f.fail(ErrAmbiguous)
		}
	}
}

var charsetParameter = regexp.MustCompile(`(?i)charset\s*=\s*"?([^";,\s]+)`)

func (f *finder) declare(contentType string) {
	switch declared := charsetParameter.FindAllStringSubmatch(contentType, 2); {
	case len(declared) > 1 && !strings.EqualFold(declared[0][1], declared[1][1]):
		f.fail(errEncoding)
	case len(declared) > 0:
		charset, err := htmlindex.Get(declared[0][1])
		if name, _ := htmlindex.Name(charset); err != nil || name == "replacement" {
			f.fail(errEncoding)
		} else if f.charset = charset; name == "utf-8" {
			f.charset = nil
		}
	}
}

// Package inspect finds a field in a request, in every way that the app behind
// the proxy might. Frameworks disagree on repeated fields, on letter case, on
// charsets and on whether Content-Type matters, and an attacker picks the reading
// that the proxy lacks. So this returns the values of all readings.
package inspect

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/riskgate/caddy-riskgate/internal/textfile"
)

const (
	// MaxValues is how many different values a request can give, and how often it
	// can give any. A batch of logins for one account is many guesses.
	MaxValues    = 4
	maxValueSize = 4096
	maxDepth     = 32
	maxKeySize   = 1024
)

// Find returns the values of the named fields, from the query and the body. "user.email"
// and "user[email]" are the same name. The request is left as it came.
func Find(r *http.Request, query string, limit int64, names ...string) ([]string, error) {
	f := new(finder)
	for _, name := range names {
		f.names = append(f.names, canonical(name))
	}
	f.readPairs(query)
	return f.find(r, limit)
}

// Fields returns each named field's values in the body. It is for fields that hold
// anything, so it does not look for more fields inside their text. An empty name has none.
func Fields(r *http.Request, limit int64, names ...string) (fields [][]string, err error) {
	fields = make([][]string, len(names))
	for i, name := range names {
		if name != "" && err == nil {
			fields[i], err = (&finder{names: []string{canonical(name)}, literal: true}).find(r, limit)
		}
	}
	return fields, err
}

func (f *finder) find(r *http.Request, limit int64) ([]string, error) {
	body, err := Peek(r, limit)
	if err != nil || len(body) == 0 {
		return f.values, cmp.Or(err, f.err)
	}
	if len(slices.Compact(slices.Clone(r.Header.Values("Content-Type")))) > 1 {
		return f.values, errBroken
	}
	unpacked, err := unpack(body, r.Header, limit)
	if f.fail(err); unpacked != nil {
		f.readPairs(string(body))
		body = unpacked
	}
	f.readBody(body, r.Header.Get("Content-Type"))
	return f.values, f.err
}

type finder struct {
	names   []string
	literal bool              // only the likeliest reading counts
	charset encoding.Encoding // as declared; nil for UTF-8
	values  []string
	repeats int // in this reading
	err     error
}

func (f *finder) fail(err error) { f.err = cmp.Or(f.err, err) }

var listSuffix = regexp.MustCompile(`(\[\d*\])+$`)

// canonical keeps what every framework agrees is part of a field's name.
func canonical(name string) string {
	name, _, _ = strings.Cut(name, "\x00")
	if strings.HasSuffix(name, "]") {
		name = listSuffix.ReplaceAllString(name, "")
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(unicode.ToUpper(r))
		}
		return -1
	}, name)
}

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

func (f *finder) wants(key string) bool {
	return slices.ContainsFunc(f.readings(key), func(text string) bool { return slices.Contains(f.names, canonical(text)) })
}

func (f *finder) add(values ...string) {
	if strings.TrimSpace(values[0]) != "" {
		f.repeats++
	}
	for _, value := range values {
		if value = strings.TrimSpace(value); value == "" || slices.Contains(f.values, value) {
			continue
		}
		if len(value) > maxValueSize && !f.literal {
			f.fail(ErrTooLarge)
		} else if len(f.values) == MaxValues {
			f.fail(ErrAmbiguous)
		} else {
			f.values = append(f.values, value)
		}
	}
	if f.repeats > MaxValues {
		f.fail(ErrAmbiguous)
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

func (f *finder) readBody(body []byte, contentType string) {
	if f.declare(contentType); strings.Contains(strings.ToLower(contentType), "multipart/") {
		if f.readParts(body, contentType); f.literal {
			return
		}
	}
	if !f.literal || !json.Valid(body) {
		f.readPairs(string(body))
	}
	// JSON parsers detect wide encodings by themselves.
	texts := append(f.readings(string(body)), textfile.Decode(body))
	if bytes.Contains(body[:min(len(body), 8)], []byte{0, 0, 0}) {
		for _, order := range []utf32.Endianness{utf32.BigEndian, utf32.LittleEndian} {
			text, _ := utf32.UTF32(order, utf32.UseBOM).NewDecoder().Bytes(body)
			texts = append(texts, string(text))
		}
	}
	isJSON := false
	f.charset = nil
	for _, text := range slices.Compact(texts) {
		if strings.Contains(text[:min(len(text), 4)], "\x00") {
			continue // It is in one of the other encodings.
		}
		if text != string(body) && bytes.IndexByte(body, 0) >= 0 {
			f.readPairs(text)
		}
		decoder := json.NewDecoder(strings.NewReader(strings.TrimPrefix(text, "\ufeff")))
		decoder.UseNumber()
		f.repeats = 0
		isJSON = f.readJSON(decoder) || isJSON
	}
	// A lenient parser skips comments to get to the object.
	if !isJSON && strings.Contains(strings.ToLower(contentType), "json") && bytes.IndexByte(body, '{') >= 0 {
		f.fail(errBroken)
	}
}

var escape = regexp.MustCompile(`%[0-9a-fA-F]{2}|%[uU][0-9a-fA-F]{4}`)

// unescape keeps what is malformed, as most frameworks do.
func unescape(text string) string {
	if text = strings.ReplaceAll(text, "+", " "); !strings.Contains(text, "%") {
		return text
	}
	return escape.ReplaceAllStringFunc(text, func(code string) string {
		n, _ := strconv.ParseUint(strings.TrimLeft(code, "%uU"), 16, 16)
		if len(code) == 3 {
			return string([]byte{byte(n & 0xff)})
		}
		return string(rune(n & 0xffff))
	})
}

// readPairs also splits at semicolons, as older frameworks do.
func (f *finder) readPairs(text string) {
	readings := []string{text}
	if !f.literal && strings.Contains(text, ";") {
		readings = append(readings, strings.ReplaceAll(text, ";", "&"))
	}
	for _, text := range readings {
		f.repeats = 0
		for pair := range strings.SplitSeq(text, "&") {
			if key, value, ok := strings.Cut(pair, "="); ok && f.wants(unescape(key)) {
				f.add(f.readings(unescape(value))...)
			}
		}
	}
}

// IsPlain reports whether a part is sent as it is. Only some frameworks would decode one that is not.
func IsPlain(part textproto.MIMEHeader) bool {
	return slices.Contains([]string{"", "7bit", "8bit", "binary"}, strings.ToLower(part.Get("Content-Transfer-Encoding")))
}

// Parsers disagree on whether name* replaces name. No browser sends it.
var extendedName = regexp.MustCompile(`(?i);\s*name\*`)

func (f *finder) readParts(body []byte, contentType string) {
	_, parameters, _ := mime.ParseMediaType(contentType) // With no boundary, reading fails below.
	parts, outer := multipart.NewReader(bytes.NewReader(body), parameters["boundary"]), f.charset
	for f.repeats = 0; f.err == nil; f.charset = outer {
		part, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // A wrapped EOF is a body that was cut short.
			return
		} else if err != nil || len(part.Header.Values("Content-Disposition")) != 1 {
			f.fail(errBroken)
			return
		}
		_, disposition, err := mime.ParseMediaType(part.Header.Get("Content-Disposition"))
		if err != nil || extendedName.MatchString(part.Header.Get("Content-Disposition")) {
			f.fail(errBroken)
		} else if f.wants(unescape(disposition["name"])) {
			if !IsPlain(part.Header) {
				f.fail(errEncoding)
			}
			f.declare(part.Header.Get("Content-Type"))
			value, _ := io.ReadAll(part) // The next part reports a failure.
			f.add(f.readings(string(value))...)
		}
	}
}

// readJSON looks through lists, and keeps repeated keys. What begins as JSON must
// end as JSON, since a more lenient parser would read on past the fault.
func (f *finder) readJSON(decoder *json.Decoder) (isJSON bool) {
	first, _ := decoder.Token()
	if _, isJSON = first.(json.Delim); isJSON {
		f.fail(f.readValue(decoder, first, "", 0))
	}
	return isJSON
}

func (f *finder) readValue(decoder *json.Decoder, token json.Token, path string, depth int) error {
	opening, nested := token.(json.Delim)
	if !nested {
		if number, ok := token.(json.Number); ok {
			token = number.String()
		}
		if text, ok := token.(string); ok && slices.Contains(f.names, path) {
			f.add(text)
		}
		return nil
	}
	for decoder.More() && depth < maxDepth {
		inner := path
		token, err := decoder.Token()
		if key, ok := token.(string); ok && opening == '{' {
			// No name is this long, and the bound keeps deep nesting from costing more than its size.
			inner = path[:min(len(path), maxKeySize)] + canonical(key)
			token, err = decoder.Token()
		}
		if err != nil || f.readValue(decoder, token, inner, depth+1) != nil {
			return errBroken
		}
	}
	if closing, err := decoder.Token(); err != nil || closing != opening+2 { // In ASCII, ] and } are two after [ and {.
		return errBroken
	}
	return nil
}

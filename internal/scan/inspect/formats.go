package inspect

import (
	"bytes"
	"encoding/json"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/riskgate/caddy-riskgate/internal/scan/widetext"
)

func (f *finder) readBody(body []byte, header http.Header) {
	contentType := header.Get("Content-Type")
	f.declare(contentType)
	if strings.Contains(strings.ToLower(contentType), "multipart/") {
		_, hasFile := f.readParts(body, contentType)
		// Read in any other way, a few megabytes of a file are bound to look like a field with a short name.
		if _, isUpload := uploadBoundary(body, header); f.literal || isUpload && hasFile {
			return
		}
	}
	if !f.literal || !json.Valid(body) {
		f.readPairs(string(body))
	}
	// JSON parsers detect wide encodings by themselves.
	texts := append(f.readings(string(body)), widetext.Decode(body))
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
		f.startReading()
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
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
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
	if strings.Count(text, "&")+strings.Count(text, ";") > maxPairs {
		f.fail(ErrTooLarge)
		return
	}
	readings := []string{text}
	if !f.literal && strings.Contains(text, ";") {
		readings = append(readings, strings.ReplaceAll(text, ";", "&"))
	}
	for _, text := range readings {
		f.startReading()
		for pair := range strings.SplitSeq(text, "&") {
			key, value, ok := strings.Cut(pair, "=")
			if !ok && len(key) > maxKeySize {
				continue
			}
			if fields := f.keyed(key); fields != nil {
				f.add(fields, f.readings(unescape(value))...)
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

// readParts returns how many parts had one of the names, and whether any was a file.
func (f *finder) readParts(body []byte, contentType string) (found int, hasFile bool) {
	_, parameters, _ := mime.ParseMediaType(contentType) // With no boundary, reading fails below.
	boundary := parameters["boundary"]
	parts, outer := multipart.NewReader(bytes.NewReader(body), boundary), f.charset
	f.startReading()
	for f.err == nil {
		part, err := parts.NextRawPart()
		if err == io.EOF { // A wrapped EOF is a body that was cut short.
			break
		}
		if err != nil || len(part.Header.Values("Content-Disposition")) != 1 {
			f.fail(errBroken)
			break
		}
		hasFile = hasFile || part.FileName() != ""
		if f.readPart(part) {
			found++
		}
		f.charset = outer
	}
	lenient := partCounter{finder: f, delimiter: []byte("--" + boundary)}
	if f.err == nil && (!isOnlyBoundary(contentType, boundary) || lenient.exceeds(body, found)) {
		f.fail(errBroken)
	}
	return found, hasFile
}

// readPart reports whether the part has one of the names, in a way that a partCounter sees too.
func (f *finder) readPart(part *multipart.Part) (isCounted bool) {
	line := part.Header.Get("Content-Disposition")
	_, disposition, err := mime.ParseMediaType(line)
	if err != nil || extendedName.MatchString(line) {
		f.fail(errBroken)
		return false
	}
	fields := f.keyed(disposition["name"])
	if fields == nil {
		return false
	}
	isCounted = f.countNames(line) > 0
	if !IsPlain(part.Header) {
		f.fail(errEncoding)
	}
	f.declare(part.Header.Get("Content-Type"))
	value, _ := io.ReadAll(part) // The next part reports a failure.
	f.add(fields, f.readings(string(value))...)
	return isCounted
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
		if text, ok := token.(string); ok {
			f.add(f.named(path), text)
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

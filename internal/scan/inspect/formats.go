package inspect

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"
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
	raw := string(body)
	if !f.literal || !json.Valid(body) {
		f.readPairs(raw)
	}
	// JSON parsers detect wide encodings by themselves.
	texts := append(f.readings(raw), widetext.Decode(body))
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
		if text != raw && bytes.IndexByte(body, 0) >= 0 {
			f.readPairs(text)
		}
		isJSON = f.readJSON(text) || isJSON
	}
	// A lenient parser skips comments to get to the object.
	if !isJSON && strings.Contains(strings.ToLower(contentType), "json") && bytes.IndexByte(body, '{') >= 0 {
		f.fail(errBroken)
	}
}

// unescape keeps what is malformed, as most frameworks do. Some also take %u and four digits.
func unescape(text string) string {
	if text = strings.ReplaceAll(text, "+", " "); !strings.Contains(text, "%") {
		return text
	}
	plain := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		var code [2]byte
		switch rest := text[i+1:]; {
		case text[i] != '%':
			plain = append(plain, text[i])
		case decodeHex(code[:1], rest):
			plain, i = append(plain, code[0]), i+len("00")
		case rest != "" && (rest[0] == 'u' || rest[0] == 'U') && decodeHex(code[:], rest[1:]):
			plain, i = utf8.AppendRune(plain, rune(binary.BigEndian.Uint16(code[:]))), i+len("u0000")
		default:
			plain = append(plain, '%')
		}
	}
	return string(plain)
}

// decodeHex reports whether a text starts with enough digits to fill a slice.
func decodeHex(into []byte, text string) bool {
	n, _ := hex.Decode(into, []byte(text[:min(len(text), 2*len(into))]))
	return n == len(into)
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
	for count := 0; f.err == nil; count++ {
		part, err := parts.NextRawPart()
		if err == io.EOF { // A wrapped EOF is a body that was cut short.
			break
		}
		if err != nil || len(part.Header.Values("Content-Disposition")) != 1 {
			f.fail(errBroken)
			break
		}
		if count == maxParts {
			f.fail(ErrTooLarge)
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
	if err != nil || strings.Contains(line, "*") && extendedName.MatchString(line) {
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

const jsonSpace = " \t\r\n"

// readJSON requires what begins as JSON to end as JSON, since a more lenient parser would read on past the fault.
func (f *finder) readJSON(text string) (isJSON bool) {
	text = strings.TrimLeft(strings.TrimPrefix(text, "\ufeff"), jsonSpace)
	if !strings.HasPrefix(text, "{") && !strings.HasPrefix(text, "[") {
		return false
	}
	f.startReading()
	if end := f.readValues(text); !json.Valid([]byte(text[:end])) {
		f.fail(errBroken)
	}
	return true
}

// readValues looks through lists, and keeps repeated keys. It returns where the first object or list
// ends, or where it gets too deep. A json.Decoder would take seconds over a few megabytes.
func (f *finder) readValues(text string) (end int) {
	var open []string // the paths of the objects and lists around the value in hand
	path := ""
	for end < len(text) {
		size := 1
		switch next := text[end]; {
		case next == '}' || next == ']':
			path, open = open[len(open)-1], open[:len(open)-1]
			if len(open) == 0 {
				return end + 1
			}
		case len(open) > maxDepth && next > ' ':
			return end
		case next == '{' || next == '[':
			// No name is this long, and the bound keeps deep nesting from costing more than its size.
			open = append(open, path[:min(len(path), maxKeySize)])
		case next == '"' || next == '-' || isDigit(rune(next)):
			token := gjson.Parse(text[end:])
			size = len(token.Raw)
			if strings.HasPrefix(strings.TrimLeft(text[end+size:], jsonSpace), ":") {
				path = open[len(open)-1] + canonical(token.Str)
			} else if fields := f.named(path); fields != nil {
				f.add(fields, textOf(token))
			}
		}
		end += size
	}
	return end
}

// textOf keeps a number as it is written.
func textOf(token gjson.Result) string {
	text := token.Raw
	_ = json.Unmarshal([]byte(text), &text) // Unlike gjson, it replaces what is no character.
	return text
}

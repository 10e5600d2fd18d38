package postgres

import (
	"encoding/json"
	"net/netip"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/row"
)

// briefReader reads what a scan needs of a snapshot's JSON, about ten times as fast as
// encoding/json reads it all. It knows only the compact form that Write stores, and
// hands anything else to encoding/json.
type briefReader struct {
	snapshot history.Snapshot
	rest     string
	failed   bool
}

// read returns a snapshot that the next call overwrites, and whose strings are the JSON's own bytes.
func (r *briefReader) read(id uuid.UUID, encoded []byte) (*history.Snapshot, error) {
	s := &r.snapshot
	*s = history.Snapshot{RequestID: id, Signals: s.Signals[:0], Details: s.Details[:0]}
	r.rest, r.failed = row.Borrow(encoded), false
	r.each('{', '}', func() { r.member(r.name()) })
	if r.failed {
		whole := new(history.Snapshot)
		return whole, json.Unmarshal(encoded, whole)
	}
	return s, nil
}

func (r *briefReader) member(name string) {
	s := &r.snapshot
	switch name {
	case "DeviceID":
		s.DeviceID = r.id()
	case "VisitorID":
		s.VisitorID = r.id()
	case "UserHID":
		s.UserHID = r.text()
	case "IP":
		if text := r.text(); text != "" {
			s.IP, _ = netip.ParseAddr(text)
		}
	case "OS":
		s.OS = r.text()
	case "Browser":
		s.Browser = r.text()
	case "Decision":
		s.Decision = r.text()
	case "Monitor":
		s.Monitor = r.literal() == "true"
	case "Rule":
		s.Rule = r.text()
	case "Signals":
		r.each('[', ']', func() { s.Signals = append(s.Signals, r.text()) })
	case "Score":
		s.Score, _ = strconv.Atoi(r.literal())
	case "Details":
		r.each('[', ']', func() { s.Details = append(s.Details, r.detail()) })
	case "Event":
		s.Event = r.text()
	case "Site":
		s.Site = r.text()
	case "Method":
		s.Method = r.text()
	case "Path":
		s.Path = r.text()
	case "CountryCode":
		s.CountryCode = r.text()
	case "ASN":
		number, _ := strconv.ParseUint(r.literal(), 10, 32)
		s.ASN = uint32(number)
	case "Network":
		s.Network = r.text()
	default:
		r.skip()
	}
}

func (r *briefReader) detail() (d history.Detail) {
	r.each('{', '}', func() {
		switch r.name() {
		case "Value":
			d.Value, _ = strconv.Atoi(r.literal())
		case "Description":
			d.Description = r.text()
		default:
			r.skip()
		}
	})
	return d
}

// each reads the items of an object or an array. A null has none.
func (r *briefReader) each(opening, closing byte, item func()) {
	if r.literal() == "null" {
		return
	}
	r.expect(opening)
	for first := true; !r.failed && !r.take(closing); first = false {
		if !first {
			r.expect(',')
		}
		item()
	}
}

func (r *briefReader) skip() {
	switch {
	case strings.HasPrefix(r.rest, `"`):
		r.quoted()
	case strings.HasPrefix(r.rest, "["):
		r.each('[', ']', r.skip)
	case strings.HasPrefix(r.rest, "{"):
		r.each('{', '}', func() {
			r.name()
			r.skip()
		})
	default:
		r.literal()
	}
}

func (r *briefReader) name() string {
	name := r.quoted()
	r.expect(':')
	return name
}

func (r *briefReader) id() uuid.UUID {
	text := r.quoted()
	if text == "00000000-0000-0000-0000-000000000000" { // as most are
		return uuid.Nil
	}
	id, _ := uuid.Parse(text)
	return id
}

func (r *briefReader) text() string {
	text := r.quoted()
	if strings.IndexByte(text, '\\') < 0 {
		return text
	}
	var unescaped string
	if json.Unmarshal([]byte(`"`+text+`"`), &unescaped) != nil {
		r.failed = true
	}
	return unescaped
}

// quoted returns a string's contents, with its escapes as they are.
func (r *briefReader) quoted() string {
	r.expect('"')
	for end := 0; !r.failed; end++ {
		length := strings.IndexByte(r.rest[end:], '"')
		if length < 0 {
			break
		}
		end += length
		text := r.rest[:end]
		if !endsInEscape(text) {
			r.rest = r.rest[end+1:]
			return text
		}
	}
	r.failed = true
	return ""
}

func endsInEscape(text string) (odd bool) {
	for i := len(text) - 1; i >= 0 && text[i] == '\\'; i-- {
		odd = !odd
	}
	return odd
}

// literal returns a number, true, false or null.
func (r *briefReader) literal() string {
	end := 0
	for end < len(r.rest) && (r.rest[end] >= 'a' && r.rest[end] <= 'z' || r.rest[end] >= '-' && r.rest[end] <= '9') {
		end++
	}
	text := r.rest[:end]
	r.rest = r.rest[end:]
	return text
}

func (r *briefReader) take(mark byte) bool {
	found := r.rest != "" && r.rest[0] == mark
	if found {
		r.rest = r.rest[1:]
	}
	return found
}

func (r *briefReader) expect(mark byte) {
	if !r.take(mark) {
		r.failed = true
	}
}

package history

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"
)

// Argument is the parameter for text that does not say what it is: an address, a network, an id
// or a user. It also takes a path, and a network's number such as AS64500.
const Argument = "q"

// maxValue is longer than anything that a snapshot keeps, even when escaped.
const maxValue = 4096

// parameters are the names that ParseFilter reads.
var parameters = []string{
	Argument, string(ByIP), string(ByRequestID), string(ByVisitorID), string(ByDeviceID), string(ByUserHID),
	"asn", "country", "client", "path", "exact", "method", "site",
	"decision", "signal", "rule", "score", "since", "until",
}

// ParseFilter reads a filter from these parameters, of which the empty ones count as absent:
//
//	q                 see [Argument]
//	ip, request_id, visitor_id, device_id, user_hid
//	                  in place of q, to say which it is
//	asn, country, client, path, exact, method, site, decision, signal, rule, score
//	since, until      RFC 3339, a date, Unix seconds, or a time before now such as 2h or 7d
//
// Any other parameter is an error, unless the caller names it among its own.
func ParseFilter(values url.Values, now time.Time, own ...string) (Filter, error) {
	var f Filter
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if slices.Contains(own, name) {
			continue
		}
		if !slices.Contains(parameters, name) {
			return Filter{}, fmt.Errorf("there is no filter %.40q: there are %s", name, strings.Join(parameters, ", "))
		}
		for _, text := range values[name] {
			if err := f.set(name, text, now); err != nil {
				return Filter{}, err
			}
		}
	}
	if f.Exact && f.Path == "" {
		return Filter{}, errors.New("exact needs a path")
	}
	if !f.Until.IsZero() && !f.Since.Before(f.Until) {
		return Filter{}, errors.New("since must be earlier than until")
	}
	return f, nil
}

func (f *Filter) set(name, raw string, now time.Time) error {
	text := strings.TrimSpace(raw)
	switch {
	case raw == "":
		return nil
	case len(raw) > maxValue || !utf8.ValidString(raw) || strings.ContainsRune(raw, 0):
		return fmt.Errorf("%s must be text of at most %d bytes", name, maxValue)
	case name == string(ByUserHID): // A user's label may end in a space.
		return f.setIdentifier(ByUserHID, raw)
	case text == "":
		return nil
	}
	switch name {
	case Argument:
		return f.setArgument(text, now)
	case string(ByIP):
		return assign(&f.Network, "address or network", text, parseNetwork)
	case "asn":
		return assign(&f.ASN, name, text, ParseASN)
	case "country":
		return assign(&f.Country, name, text, parseCountryOrNone)
	case "client":
		return assign(&f.Client, name, text, parseClient)
	case "path":
		return assign(&f.Path, name, text, parsePath)
	case "exact":
		return assign(&f.Exact, name, text, parseExact)
	case "method":
		return assign(&f.Method, name, text, parseMethod)
	case "site":
		return assign(&f.Site, name, strings.ToLower(text), asItIs)
	case "decision":
		return assign(&f.Decision, name, text, parseDecision)
	case "signal":
		return assign(&f.Signal, name, text, asItIs)
	case "rule":
		return assign(&f.Rule, name, text, asItIs)
	case "score":
		return f.setScore(text)
	case "since":
		return assign(&f.Since, name, text, timeParser(name, now))
	case "until":
		return assign(&f.Until, name, text, timeParser(name, now))
	}
	return f.setIdentifier(Identifier(name), text)
}

// assign refuses a second value, which would otherwise replace the first in silence.
func assign[T comparable](field *T, name, text string, parse func(string) (T, error)) error {
	value, err := parse(text)
	if err != nil {
		return err
	}
	var unset T
	if *field != unset && *field != value {
		return fmt.Errorf("a filter takes one %s, and this has two", name)
	}
	*field = value
	return nil
}

func (f *Filter) setScore(text string) error {
	score, err := strconv.Atoi(text)
	switch {
	case err != nil || score < 0 || score > 100:
		return errors.New("score must be a number from 0 to 100")
	case f.HasScore && f.Score != score:
		return errors.New("a filter takes one score, and this has two")
	}
	f.Score, f.HasScore = score, true
	return nil
}

func asItIs(text string) (string, error) { return text, nil }

var (
	asnShape = regexp.MustCompile(`^(?i)AS\d+$`)
	// These are what a slip makes of an address, a URL or an id. Looking for such a user would find nothing.
	addressShape = regexp.MustCompile(`^\d+\.[\d.*x]*([-/:, ].*)?$|^\d+\.\d+\.\d+\.[^@]*$|^\[?([[:xdigit:]]{0,4}:){2}|^[[:xdigit:]]{4}:[[:xdigit:]]{0,4}(/\d*)?$`)
	urlShape     = regexp.MustCompile(`^(?i)https?://`)
	idShape      = regexp.MustCompile(`^[[:xdigit:]]{8}-[[:xdigit:]]{4}-`)
)

func (f *Filter) setArgument(text string, now time.Time) error {
	const otherwise = "; if it is a user, give it as user_hid, or with --user"
	switch {
	case strings.HasPrefix(text, "/"):
		return f.set("path", text, now)
	case asnShape.MatchString(text):
		return f.set("asn", text, now)
	case addressShape.MatchString(text):
		return f.set(string(ByIP), text, now)
	case urlShape.MatchString(text):
		return fmt.Errorf("%.80q is a URL: give its path and its site apart%s", text, otherwise)
	case idShape.MatchString(text):
		if _, err := NewQuery(ByRequestID, text); err != nil {
			return fmt.Errorf("%.80q is not a whole id%s", text, otherwise)
		}
		return f.setIdentifier("", text)
	}
	return f.setIdentifier(ByUserHID, text)
}

func (f *Filter) setIdentifier(by Identifier, value string) error {
	if by != "" {
		query, err := NewQuery(by, value)
		if err != nil {
			return err
		}
		value = query.Value
	}
	if value == Anonymous || value == uuid.Nil.String() {
		return fmt.Errorf("%s marks a request that has no such identifier, so it cannot be searched for", value)
	}
	if f.Value != "" && (f.By != by || f.Value != value) {
		return errors.New("a filter takes one id or user, and this has two")
	}
	f.By, f.Value = by, value
	return nil
}

package history

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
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

func parseNetwork(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil && addr.Zone() == "" {
		return netip.PrefixFrom(addr.Unmap(), addr.Unmap().BitLen()), nil
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return netip.Prefix{}, fmt.Errorf("%.80q is not an address or a network, such as 203.0.113.7 or 203.0.113.0/24", text)
	}
	const mappedBits = 128 - 32
	if network.Addr().Is4In6() && network.Bits() >= mappedBits {
		network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-mappedBits)
	}
	return network.Masked(), nil
}

// ParseASN reads a network's number, with or without AS before it.
func ParseASN(text string) (uint32, error) {
	number, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(text), "AS"), 10, 32)
	if err != nil || number == 0 {
		return 0, fmt.Errorf("%.40q is not a network's number, such as 64500 or AS64500", text)
	}
	return uint32(number), nil
}

func parseCountryOrNone(text string) (string, error) {
	if strings.EqualFold(text, None) {
		return None, nil
	}
	return ParseCountry(text)
}

var versionedClient = regexp.MustCompile(`^([^/]+)/v?\d`)

func parseClient(text string) (string, error) {
	if versionedClient.MatchString(text) {
		return "", fmt.Errorf("%.80q is a User-Agent: give the client's name as history shows it, such as curl or Firefox", text)
	}
	return text, nil
}

func parsePath(text string) (string, error) {
	if strings.HasSuffix(text, "/*") { // as a Caddyfile would have it
		text = strings.TrimSuffix(text, "*")
	}
	switch {
	case !strings.HasPrefix(text, "/"):
		return "", fmt.Errorf("%.80q is not a path: it must start with /", text)
	case strings.Contains(text, "*"):
		return "", fmt.Errorf("%.80q has a wildcard: give a path, which stands for all under it too", text)
	case strings.ContainsAny(text, "?#") || strings.Contains(strings.TrimSuffix(text, ";"), ";"):
		return "", fmt.Errorf("%.80q is more than a path: nothing after ?, # or ; is recorded", text)
	}
	return CleanPath(text), nil
}

func parseExact(text string) (bool, error) {
	exact, err := strconv.ParseBool(text)
	if err != nil {
		return false, errors.New("exact must be true or false")
	}
	return exact, nil
}

var methodShape = regexp.MustCompile(`^[A-Za-z][\w-]{0,31}$`)

func parseMethod(text string) (string, error) {
	if !methodShape.MatchString(text) {
		return "", fmt.Errorf("%.40q is not a method, such as GET or POST", text)
	}
	return strings.ToUpper(text), nil
}

func parseDecision(text string) (string, error) {
	decision := strings.ToLower(text)
	if !slices.Contains([]string{"allow", "challenge", "block"}, decision) {
		return "", errors.New("decision must be allow, challenge or block")
	}
	return decision, nil
}

// timeLayouts without a zone are in UTC, which is how times are printed.
var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly}

// spacedTime finds a space in place of the T. Any other is a + that a URL did not escape.
var spacedTime = regexp.MustCompile(`^(\d{4}-\d\d-\d\d) `)

func timeParser(name string, now time.Time) func(string) (time.Time, error) {
	return func(text string) (time.Time, error) {
		spelled := strings.ReplaceAll(spacedTime.ReplaceAllString(text, "${1}T"), " ", "+")
		for _, layout := range timeLayouts {
			if at, err := time.Parse(layout, spelled); err == nil {
				return at.UTC(), nil
			}
		}
		// A small number is a length of time that lacks its unit, and not a day in 1970.
		if seconds, err := strconv.ParseUint(text, 10, 33); err == nil && (seconds == 0 || seconds >= 1e8) {
			return time.Unix(int64(seconds), 0).UTC(), nil
		}
		if ago, ok := parseAge(text); ok {
			return now.Add(-ago).UTC(), nil
		}
		return time.Time{}, fmt.Errorf("%s must be a time ago such as 2h or 7d, a time such as 2030-01-31T12:00:00Z, a date, or Unix seconds", name)
	}
}

// parseAge is [time.ParseDuration] with days.
func parseAge(text string) (age time.Duration, ok bool) {
	if days, rest, found := strings.Cut(text, "d"); found {
		count, err := strconv.ParseFloat(days, 64)
		if err != nil || !(count >= 0 && count <= 36500) {
			return 0, false
		}
		age = time.Duration(count * float64(24*time.Hour))
		if rest == "" {
			return age, true
		}
		text = rest
	}
	more, err := time.ParseDuration(text)
	return age + more, err == nil && more >= 0 && age+more >= 0
}

// Values returns the parameters that [ParseFilter] makes f from.
func (f Filter) Values() url.Values {
	values := url.Values{}
	add := func(name, value string) {
		if value != "" {
			values.Set(name, value)
		}
	}
	networkName := Argument
	switch {
	case f.Value != "" && f.By == "":
		add(Argument, f.Value)
		networkName = string(ByIP)
	case f.Value != "":
		add(string(f.By), f.Value)
	}
	if f.Network.IsSingleIP() {
		add(networkName, f.Network.Addr().String())
	} else if f.Network.IsValid() {
		add(networkName, f.Network.String())
	}
	if f.ASN != 0 {
		add("asn", strconv.FormatUint(uint64(f.ASN), 10))
	}
	add("country", f.Country)
	add("client", f.Client)
	add("path", escapePath(f.Path))
	if f.Exact {
		add("exact", "true")
	}
	add("method", f.Method)
	add("site", f.Site)
	add("decision", f.Decision)
	add("signal", f.Signal)
	add("rule", f.Rule)
	if f.HasScore {
		add("score", strconv.Itoa(f.Score))
	}
	for name, at := range map[string]time.Time{"since": f.Since, "until": f.Until} {
		if !at.IsZero() {
			add(name, at.UTC().Format(time.RFC3339Nano))
		}
	}
	return values
}

// String describes f for a person, as in "203.0.113.0/24, path /admin, method POST".
func (f Filter) String() string {
	values := f.Values()
	var parts []string
	for _, name := range parameters {
		switch value := values.Get(name); {
		case value == "" || name == "exact":
		case name == Argument || name == string(ByIP):
			parts = append(parts, value)
		case name == string(ByUserHID):
			parts = append(parts, "user "+value)
		case name == "asn":
			parts = append(parts, "AS"+value)
		case name == "path" && f.Exact:
			parts = append(parts, "exact path "+value)
		default:
			parts = append(parts, strings.ReplaceAll(name, "_", " ")+" "+value)
		}
	}
	if len(parts) == 0 {
		return "all requests"
	}
	return strings.Join(parts, ", ")
}

// MarshalJSON writes [Filter.Values] as an object of strings.
func (f Filter) MarshalJSON() ([]byte, error) {
	members := map[string]string{}
	for name, values := range f.Values() {
		members[name] = values[0]
	}
	return json.Marshal(members)
}

// UnmarshalJSON reads an object of the parameters of [ParseFilter]. A number or a boolean needs no quotes.
func (f *Filter) UnmarshalJSON(data []byte) (err error) {
	var members map[string]json.RawMessage
	if json.Unmarshal(data, &members) != nil {
		return errors.New("a filter must be an object")
	}
	values := url.Values{}
	for name, member := range members {
		var text string
		if member[0] == '[' || member[0] == '{' {
			return fmt.Errorf("%.40s must be one value", name)
		} else if json.Unmarshal(member, &text) != nil {
			text = string(member)
		}
		values.Set(name, text)
	}
	*f, err = ParseFilter(values, time.Now())
	return err
}

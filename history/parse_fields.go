package history

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/duration"
)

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
		if ago, ok := duration.Parse(text); ok {
			return now.Add(-ago).UTC(), nil
		}
		return time.Time{}, fmt.Errorf("%s must be a time ago such as 2h or 7d, a time such as 2030-01-31T12:00:00Z, a date, or Unix seconds", name)
	}
}

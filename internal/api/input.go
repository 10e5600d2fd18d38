package api

import (
	"encoding/json"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
)

// Text is any JSON value, since apps pass on whatever their visitors send. A list is
// joined as repeated headers are.
type Text string

// UnmarshalJSON never fails.
func (t *Text) UnmarshalJSON(data []byte) error {
	var one string
	var list []string
	if json.Unmarshal(data, &one) == nil {
		*t = Text(one)
	} else if json.Unmarshal(data, &list) == nil {
		*t = Text(strings.Join(list, ", "))
	} else {
		*t = Text(data)
	}
	return nil
}

// Filled returns the text, or "" if it stands for a field that was left empty.
func (t Text) Filled() string { return screen.Filled(string(t)) }

// Strings converts a list.
func Strings(texts []Text) (converted []string) {
	for _, text := range texts {
		converted = append(converted, string(text))
	}
	return converted
}

// parseAddress takes what it cannot read for unknown: it may be from a visitor's X-Forwarded-For.
func parseAddress(text string) netip.Addr {
	text, _, _ = strings.Cut(text, ",")
	addr, err := netip.ParseAddr(strings.Trim(text, "[] "))
	if err != nil {
		withPort, _ := netip.ParseAddrPort(strings.TrimSpace(text))
		addr = withPort.Addr()
	}
	if addr = addr.Unmap().WithZone(""); addr.IsUnspecified() {
		return netip.Addr{}
	}
	return addr
}

// Address reads the visitor's address from a field, and warns if it holds something else.
func (c *Call) Address(field string, text Text) netip.Addr {
	addr := parseAddress(string(text))
	// SDKs send the unspecified address when they know none.
	if given := text.Filled(); !addr.IsValid() && given != "" && given != "0.0.0.0" && given != "::" {
		c.Warn(field + " is not an IP address, and was ignored")
	}
	return addr
}

// A date with no zone is in UTC. Each of these also takes a fraction of a second.
var dateLayouts = []string{
	time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", "2006-01-02 15:04:05Z07:00",
	"2006-01-02 15:04:05 Z0700", "2006-01-02 15:04:05 UTC", time.DateTime, time.RFC1123Z, time.RFC1123,
}

// Time reads a date, or Unix seconds, milliseconds or microseconds, told apart by size.
// It warns if the field holds something else, and then returns the zero time.
func (c *Call) Time(field string, text Text) time.Time {
	given := text.Filled()
	if given == "" {
		return time.Time{}
	}
	switch n, _ := strconv.ParseFloat(given, 64); {
	case n > 0 && n < 1e11:
		return time.UnixMilli(int64(n * 1000))
	case n > 0 && n < 1e14:
		return time.UnixMilli(int64(n))
	case n > 0 && n < 1e17:
		return time.UnixMicro(int64(n))
	}
	for _, layout := range dateLayouts {
		if date, err := time.Parse(layout, given); err == nil {
			return date
		}
	}
	c.Warn(field + " is neither a Unix time nor an ISO 8601 date and time, and was ignored")
	return time.Time{}
}

package api

import (
	"encoding/json"
	"net/netip"
	"strings"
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

// Strings converts a list.
func Strings(texts []Text) (converted []string) {
	for _, text := range texts {
		converted = append(converted, string(text))
	}
	return converted
}

// ParseAddress takes what it cannot read for unknown: it may be from a visitor's X-Forwarded-For.
func ParseAddress(text string) netip.Addr {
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

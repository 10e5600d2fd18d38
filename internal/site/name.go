package site

import (
	"fmt"
	"net/netip"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// Normalize returns a host without its port, brackets or final dot, in lower-case ASCII.
func Normalize(host string) string {
	if strings.HasPrefix(host, "[") {
		host, _, _ = strings.Cut(host[1:], "]")
	} else if strings.Count(host, ":") == 1 {
		host, _, _ = strings.Cut(host, ":")
	}
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	if utf8.RuneCountInString(host) != len(host) {
		if ascii, err := idna.ToASCII(host); err == nil {
			return ascii
		}
	}
	return host
}

// CheckName returns an error if a config's name for a site is not a bare host.
func CheckName(name string) error {
	if _, err := netip.ParseAddr(name); err == nil {
		return nil
	}
	host := strings.TrimPrefix(name, "*.")
	if host == "" || len(host) > 253 || strings.ContainsAny(host, ":/\\*?#@%,{}[]<>\"") || strings.ContainsFunc(host, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }) {
		return fmt.Errorf("%q is not a host name: write it as example.com or *.example.com, with no scheme, port, path or comma", name)
	}
	return nil
}

func normalizeAll(hosts []string) (normalized []string) {
	for _, host := range hosts {
		normalized = append(normalized, Normalize(host))
	}
	return normalized
}

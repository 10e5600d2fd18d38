package urlscan

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

const maxURL = 8 << 10

// URL is in the canonical form that Web Risk defines.
type URL struct {
	Scheme, Host, Path string
	// Query starts with the question mark, if there is one.
	Query string
	// user is what stood before an @, which is no part of the canonical form.
	user string
}

func (u URL) String() string { return u.Scheme + "://" + u.Host + u.Path + u.Query }

var (
	scheme = regexp.MustCompile(`^(?i:(https?|ftp):[/\\]*|([a-z][a-z0-9+.-]*):(//|[^0-9])|(mailto|tel|sms):)`)
	port   = regexp.MustCompile(`:\d*$`)
	dots   = regexp.MustCompile(`\.{2,}`)

	ignoredBlanks = strings.NewReplacer("\t", "", "\r", "", "\n", "")
)

// Parse reads a URL as a browser would, however it was disguised.
func Parse(text string) (u URL, err error) {
	if len(text) > maxURL {
		return u, errors.New("it is over 8 KiB")
	}
	text, _, _ = strings.Cut(ignoredBlanks.Replace(strings.TrimSpace(text)), "#")
	hasScheme := scheme.MatchString(text)
	if u.Scheme = "http"; hasScheme {
		parts := scheme.FindStringSubmatch(text)
		if parts[1] == "" {
			return u, errors.New("it is not an http, https or ftp URL")
		}
		u.Scheme, text = strings.ToLower(parts[1]), text[len(parts[0]):]
	}
	// The host is found before unescaping, or an escaped slash could hide it.
	text = strings.TrimPrefix(text, "//")
	end := strings.IndexAny(text+"/", `/\?`)
	authority, rest := text[:end], unescape(text[end:])
	at := strings.LastIndexByte(authority, '@')
	if u.user, u.Host = authority[:max(at, 0)], canonicalHost(unescape(port.ReplaceAllString(authority[at+1:], ""))); u.Host == "" || !hasScheme && !strings.ContainsAny(u.Host, ".[") {
		return u, errors.New("it has no host")
	}
	folder, query, hasQuery := strings.Cut(rest, "?")
	folder = strings.ReplaceAll(folder, `\`, "/")
	if u.Path = escape(path.Clean("/" + folder)); u.Path != "/" && (strings.HasSuffix(folder, "/") || strings.HasSuffix(folder, "/.") || strings.HasSuffix(folder, "/..")) {
		u.Path += "/"
	}
	if hasQuery {
		u.Query = "?" + escape(query)
	}
	return u, nil
}

// unescape goes on until nothing is escaped, in one pass.
func unescape(text string) string {
	out := make([]byte, 0, len(text))
	for i := range len(text) {
		for out = append(out, text[i]); len(out) >= 3 && out[len(out)-3] == '%'; {
			n, err := strconv.ParseUint(string(out[len(out)-2:]), 16, 8)
			if err != nil {
				break
			}
			out = append(out[:len(out)-3], byte(n))
		}
	}
	return string(out)
}

func escape(text string) string {
	var out []byte
	for _, b := range []byte(text) {
		if b <= ' ' || b >= 0x7f || b == '#' || b == '%' {
			out = fmt.Appendf(out, "%%%02X", b)
		} else {
			out = append(out, b)
		}
	}
	return string(out)
}

var hosts = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false))

func canonicalHost(host string) string {
	if utf8.ValidString(host) {
		if ascii, err := hosts.ToASCII(host); err == nil {
			host = ascii
		}
		host = strings.ToLower(host)
	}
	host = strings.Trim(dots.ReplaceAllString(host, "."), ".")
	if addr, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil && addr.Is6() {
		if addr.Is4In6() {
			return addr.Unmap().String()
		}
		return "[" + addr.WithZone("").String() + "]" // A zone is any text, and would hide the address from a list.
	}
	return cmp.Or(numericHost(host), escape(host))
}

// numericHost reads an IPv4 address in any base and with up to four parts.
func numericHost(host string) string {
	parts := strings.Split(host, ".")
	if len(parts) > 4 || strings.ContainsAny(host, "_o") {
		return ""
	}
	var addr uint64
	for i, part := range parts {
		bits := 8
		if i == len(parts)-1 {
			bits = 8 * (4 - i)
		}
		n, err := strconv.ParseUint(part, 0, bits)
		if err != nil {
			return ""
		}
		addr = addr<<bits | n
	}
	return fmt.Sprintf("%d.%d.%d.%d", addr>>24, addr>>16&0xff, addr>>8&0xff, addr&0xff)
}

func (u URL) isNumeric() bool { return u.Host[0] == '[' || numericHost(u.Host) != "" }

// Expressions returns the host suffixes and path prefixes that a list's entry can match.
func (u URL) Expressions() (expressions []string) {
	names, labels := []string{u.Host}, strings.Split(u.Host, ".")
	for i := max(len(labels)-5, 1); i < len(labels)-1 && !u.isNumeric(); i++ {
		names = append(names, strings.Join(labels[i:], "."))
	}
	paths := slices.Compact([]string{u.Path + u.Query, u.Path})
	for i, found := 0, 0; i < len(u.Path)-1 && found < 4; i++ {
		if u.Path[i] == '/' {
			paths, found = append(paths, u.Path[:i+1]), found+1
		}
	}
	for _, name := range names {
		for _, path := range paths {
			expressions = append(expressions, name+path)
		}
	}
	return expressions
}

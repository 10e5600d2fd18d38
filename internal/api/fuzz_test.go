package api

import (
	"encoding/json"
	"net/netip"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"
)

func FuzzReadJSON(f *testing.F) {
	f.Add(`{"a":[1,{"b":"[[[["}],"c":null}`, uint8(29))
	f.Add(`{"a":[1,{"b":"\"]]"}]}`, uint8(30))
	f.Add(`"é"`, uint8(32))
	texts := regexp.MustCompile(`"(\\.|[^"\\])*"`)
	f.Fuzz(func(t *testing.T, value string, wraps uint8) {
		body := strings.Repeat("[", int(wraps)) + value + strings.Repeat("]", int(wraps))
		var got, want any
		if !utf8.ValidString(body) || len(body) > defaultMaxBody || json.Unmarshal([]byte(body), &want) != nil {
			return
		}
		depth, deepest := 0, 0
		for _, r := range texts.ReplaceAllString(body, "") {
			depth += map[rune]int{'[': 1, '{': 1, ']': -1, '}': -1}[r]
			deepest = max(deepest, depth)
		}
		if err := callWith(body).Read(&got); (err != nil) != (deepest > 32) || err == nil && !reflect.DeepEqual(got, want) {
			t.Errorf("at %d levels: %v, %v", deepest, got, err)
		}
	})
}

func FuzzParseAddress(f *testing.F) {
	for _, seed := range []string{" 192.0.2.1:80, 198.51.100.1", "[2001:db8::1%eth0]:443", "::ffff:192.0.2.1", "::ffff:0.0.0.0", "unknown"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		addr := parseAddress(text)
		if addr.Is4In6() || addr.Zone() != "" || addr.IsUnspecified() || parseAddress(text+", 203.0.113.1") != addr {
			t.Errorf("%q is %s", text, addr)
		}
		for _, again := range []string{addr.String(), "[" + addr.String() + "]", netip.AddrPortFrom(addr, 80).String()} {
			if got := parseAddress(again); got != addr {
				t.Errorf("%q is %s, but %q is %s", text, addr, again, got)
			}
		}
	})
}

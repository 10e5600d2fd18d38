package urlscan

import (
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

func FuzzCanonicalForm(f *testing.F) {
	for _, seed := range []string{" HTTPS://Ann:pw@A.Example.:8443/a/./b/../%2563//d?e/../f#g", `http:\\0300.0.2.01\a`, "//[2001:DB8::1]:1", "Bücher。example/ü?%25%32%35"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		u, err := Parse(text)
		if err != nil {
			return
		}
		if strings.ContainsFunc(u.String(), func(r rune) bool { return r <= ' ' || r > '~' || r == '#' }) || !strings.HasPrefix(u.Path, "/") || strings.Contains(u.Path, "/../") || strings.Contains(u.Path, "//") {
			t.Errorf("%q is not canonical", u)
		}
		if !plausibleHost.MatchString(u.Host) || len(u.String()) > maxURL {
			return // No list can hold it.
		}
		if again, err := Parse(u.String()); err != nil || again.String() != u.String() {
			t.Errorf("%q came back as %q, %v", u, again, err)
		}
	})
}

func FuzzAListedURLIsFound(f *testing.F) {
	f.Add("http://bad.example/a,b/?c=d", "0.0.0.0 other.example # why")
	f.Add("HTTPS://0x7f.1:80/%2e%2e/x", `"1","http://other.example/","online"`)
	f.Fuzz(func(t *testing.T, text, neighbour string) {
		u, err := Parse(text)
		if err != nil || !plausibleHost.MatchString(u.Host) || len(u.String()) > maxURL || strings.Contains(u.String(), `"`) {
			return
		}
		lines := []string{`7,"` + u.String() + `",online`}
		// Without quotes, a separator is a table's if it ends the line, or if the other line has one too.
		if !strings.ContainsAny(u.String(), ",;|") || !strings.ContainsAny(neighbour+u.String()[len(u.String())-1:], ",;|") {
			lines = append(lines, u.String())
		}
		for _, line := range lines {
			if list, err := ParseList([]byte("# list\n"+neighbour+"\n"+line), listfile.Options{}); err == nil && list.Skipped+list.Exceptions == 0 && !list.has(u.Expressions()) {
				t.Errorf("%q gave %v", line, list.entries)
			}
		}
	})
}

package email

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

func FuzzParse(f *testing.F) {
	for _, seed := range []string{" Ann.Lee+tag@GoogleMail.com\u200b", `"a@b\"c"@Bücher.example`, "e\u0301@例え。テスト", "a..b@c", "a@b.cℷ", "a@b.example\r\nRCPT TO:<c@d.example>", strings.Repeat("a", 64) + "@b.example"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		address, err := Parse(text)
		if err != nil {
			return
		}
		// The SMTP probe puts it in a command.
		if written := address.String(); len(written) > 254 || len(address.Local) > 64 || strings.ContainsFunc(written, unicode.IsControl) {
			t.Errorf("accepted %q", written)
		}
		if again, err := Parse(address.String()); err != nil || again != address {
			t.Errorf("%q came back as %q, %v", address, again, err)
		}
		if !blockSet([]string{text}).blocks(address) {
			t.Errorf("blocking %q misses it", text)
		}
	})
}

func FuzzParseList(f *testing.F) {
	for _, seed := range []string{"domain\r\n*.A.example, @b.example # why", `["a.example","bücher.example"]`, "\xff\xfea\x00.\x00b\x00", "<html>", "〰.礰ℷ"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		list, err := ParseList(data, Disposable, listfile.Options{})
		if err != nil || list.Exceptions > 0 {
			return
		}
		set := list.Set
		written := strings.Join(slices.Sorted(maps.Keys(set)), "\n")
		if again, err := ParseList([]byte(written), Disposable, listfile.Options{}); err != nil || !maps.Equal(again.Set, set) {
			t.Errorf("%v came back as %v, %v", set, again, err)
		}
		for domain := range set {
			if address, err := Parse("a@x." + domain); err == nil && !set.covers(address.Domain) {
				t.Errorf("%s does not cover %s", domain, address)
			}
		}
	})
}

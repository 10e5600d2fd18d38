package listfile_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"go4.org/netipx"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

// item is an entry, and a bystander that a format may mention beside it.
type item struct{ entry, bystander, note string }

type writer func(t *rapid.T, items []item) string

// eachLine fills in a layout for each item. The layout has ENTRY, FIRST, LAST, BYSTANDER and NOTE.
func eachLine(head, layout, foot string) writer {
	return func(_ *rapid.T, items []item) string {
		text := head
		for _, it := range items {
			network, _ := netip.ParsePrefix(it.entry)
			text += strings.NewReplacer("ENTRY", it.entry, "FIRST", network.Addr().String(), "LAST", lastOf(network).String(),
				"BYSTANDER", it.bystander, "NOTE", strings.ReplaceAll(it.note, "\n", " ")).Replace(layout) + "\n"
		}
		return text + foot
	}
}

func lastOf(network netip.Prefix) netip.Addr { return netipx.RangeOfPrefix(network).To() }

// records are the items under headings that an export might have.
func records(t *rapid.T, items []item, entryNames, bystanderNames []string) (header []string, rows []map[string]string) {
	entry, bystander := rapid.SampledFrom(entryNames).Draw(t, "entry"), rapid.SampledFrom(bystanderNames).Draw(t, "bystander")
	for i, it := range items {
		rows = append(rows, map[string]string{entry: it.entry, bystander: it.bystander, "note": it.note, "id": fmt.Sprint(i), "first_seen": "2030-01-02 09:00"})
	}
	return rapid.Permutation([]string{entry, bystander, "note", "id", "first_seen"}).Draw(t, "columns"), rows
}

func withHeadings(entryNames, bystanderNames []string) map[string]writer {
	return map[string]writer{
		"CSV": func(t *rapid.T, items []item) string {
			header, rows := records(t, items, entryNames, bystanderNames)
			var text strings.Builder
			text.WriteString(rapid.SampledFrom([]string{"", "Exported on 2 January\n\n", "# a comment\n", "# "}).Draw(t, "above"))
			w := csv.NewWriter(&text)
			w.Comma = rapid.SampledFrom([]rune(",;\t|")).Draw(t, "separator")
			all := [][]string{header}
			for _, row := range rows {
				var cells []string
				for _, name := range header {
					cells = append(cells, row[name])
				}
				all = append(all, cells)
			}
			if err := w.WriteAll(all); err != nil {
				t.Fatal(err)
			}
			return text.String()
		},
		"JSON": func(t *rapid.T, items []item) string {
			_, rows := records(t, items, entryNames, bystanderNames)
			text, _ := json.MarshalIndent(rapid.SampledFrom([]any{rows, map[string]any{"data": rows, "meta": map[string]string{"source": items[0].bystander}}}).Draw(t, "layout"), "", " ")
			return string(text)
		},
		"JSON Lines": func(t *rapid.T, items []item) string {
			_, rows := records(t, items, entryNames, bystanderNames)
			var text strings.Builder
			for _, row := range rows {
				_ = json.NewEncoder(&text).Encode(row)
			}
			return text.String() + `{"type":"metadata"}`
		},
		"a JSON array": func(_ *rapid.T, items []item) string {
			var entries []string
			for _, it := range items {
				entries = append(entries, it.entry)
			}
			text, _ := json.Marshal(entries)
			return string(text)
		},
		"lines": eachLine("# BYSTANDER\n", "ENTRY", ""), "comments": eachLine("", "ENTRY # BYSTANDER NOTE", ""), "YAML": eachLine("---\nblocked:\n", "  - ENTRY", ""),
	}
}

func with(formats, more map[string]writer) map[string]writer {
	maps.Copy(formats, more)
	return formats
}

// readsBack checks that each format gives all the entries, and no bystander. probe names what an entry must cover.
func readsBack(t *testing.T, kind string, formats map[string]writer, entries, bystanders *rapid.Generator[string], probe func(string) []string) {
	for _, name := range slices.Sorted(maps.Keys(formats)) {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			var items []item
			for _, entry := range rapid.SliceOfNDistinct(entries, 1, 8, rapid.ID).Draw(t, "entries") {
				bystander := bystanders.Draw(t, "bystander")
				words := rapid.SliceOfN(rapid.SampledFrom([]string{"spam", " ", ",", ";", `"`, "\n", "é", "|", ":", " allow ", "\t", bystander}), 0, 5).Draw(t, "note")
				items = append(items, item{entry, bystander, "Seen " + strings.Join(words, "")})
			}
			text := strings.ReplaceAll(formats[name](t, items), "\n", rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "line end"))
			saved := text
			if rapid.Bool().Draw(t, "UTF-16") {
				saved, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
			}
			list, err := load(kind, saved)
			if err != nil || list.Entries != len(items) {
				t.Fatalf("%q gave %+v, %v", text, list.Summary, err)
			}
			for _, it := range items {
				if slices.ContainsFunc(probe(it.entry), func(covered string) bool { return !list.has(covered) }) || list.has(it.bystander) {
					t.Fatalf("%q was misread at %+v: %+v", text, it, list.Summary)
				}
			}
		}))
	}
}

func addressesFrom(low, high byte, isIPv6 bool) *rapid.Generator[netip.Addr] {
	return rapid.Custom(func(t *rapid.T) netip.Addr {
		bytes := rapid.SliceOfN(rapid.Byte(), 16, 16).Draw(t, "bytes")
		bytes[0] = rapid.ByteRange(low, high).Draw(t, "first")
		if isIPv6 {
			return netip.AddrFrom16([16]byte(bytes))
		}
		return netip.AddrFrom4([4]byte(bytes))
	})
}

func networksOf(addresses *rapid.Generator[netip.Addr]) *rapid.Generator[string] {
	return rapid.Custom(func(t *rapid.T) string {
		addr := addresses.Draw(t, "address")
		return netip.PrefixFrom(addr, rapid.IntRange(8, addr.BitLen()).Draw(t, "length")).Masked().String()
	})
}

func endsOf(entry string) []string {
	network := netip.MustParsePrefix(entry)
	return []string{network.Addr().String(), lastOf(network).String()}
}

var bystanderAddresses = rapid.Map(addressesFrom(130, 220, false), netip.Addr.String)

func TestAnyListOfNetworksReadsBack(t *testing.T) {
	formats := with(withHeadings([]string{"ip", "IP Address", "cidr", "src_ip", "network"}, []string{"reporter", "reported_by_ip", "dst_ip", "gateway"}), map[string]writer{
		"nginx": eachLine("", "allow BYSTANDER;\ndeny ENTRY; # NOTE", "allow all;"),
		"DROP":  eachLine("; list\n", "ENTRY ; NOTE", ""), "geofeed": eachLine("", "ENTRY,NL,NL-NH,Amsterdam,", ""),
		"ranges": eachLine("", "FIRST - LAST", ""), "range columns": eachLine("reporter,start_ip,end_ip\n", "BYSTANDER,FIRST,LAST", ""),
	})
	readsBack(t, "tor", formats, networksOf(rapid.OneOf(addressesFrom(1, 126, false), addressesFrom(0x20, 0x2f, true))), bystanderAddresses, endsOf)
}

func TestAnyListOfIPv4ReadsBack(t *testing.T) {
	readsBack(t, "tor", map[string]writer{
		"PeerGuardian": eachLine("", "NOTE:FIRST-LAST", ""), "eMule": eachLine("", "FIRST - LAST , 000 , NOTE\nBYSTANDER - BYSTANDER , 255 , Friend", ""),
	}, networksOf(addressesFrom(1, 126, false)), bystanderAddresses, endsOf)
	readsBack(t, "tor", map[string]writer{
		"Tor": eachLine("", "ExitNode 00AA\nPublished 2030-01-01 09:00:00\nLastStatus 2030-01-01 09:00:00\nExitAddress ENTRY 2030-01-01 09:00:00", ""),
	}, rapid.Map(addressesFrom(1, 126, false), netip.Addr.String), bystanderAddresses, itself)
}

func itself(entry string) []string { return []string{entry} }

func TestAnyListOfASNsReadsBack(t *testing.T) {
	asns := func(low, high int) *rapid.Generator[string] {
		return rapid.Map(rapid.IntRange(low, high), func(n int) string { return fmt.Sprint("AS", n) })
	}
	readsBack(t, "tor", withHeadings([]string{"asn", "AS Number"}, []string{"asname", "upstream"}), asns(1, 99_999), asns(100_000, 400_000), itself)
}

var (
	badDomains  = rapid.StringMatching(`[a-z0-9]{1,6}(-[a-z0-9]{1,3})?\.(bad\.com|bad\.co\.uk|example)`)
	goodDomains = rapid.StringMatching(`[a-z]{1,6}\.good\.org`)
)

func domainFormats() map[string]writer {
	return map[string]writer{
		"Adblock": eachLine("[Adblock Plus 2.0]\n", "! NOTE\n||ENTRY^\n||BYSTANDER^$third-party\nBYSTANDER##.advert\n@@||BYSTANDER^", ""),
		"hosts":   eachLine("127.0.0.1 localhost\n", "0.0.0.0 ENTRY # NOTE\n192.0.2.1 BYSTANDER", ""), "dnsmasq": eachLine("", "address=/ENTRY/\nserver=/BYSTANDER/#", ""),
		"Unbound": eachLine("server:\n", `local-zone: "ENTRY." refuse`, ""), "RPZ": eachLine("$TTL 60\n", "ENTRY CNAME .\nBYSTANDER CNAME rpz-passthru.", ""),
		"BIND": eachLine("", `zone "ENTRY" { type master; file "null.zone"; };`, ""),
	}
}

func TestAnyListOfDomainsReadsBack(t *testing.T) {
	for _, kind := range []string{"url", "disposable"} {
		t.Run(kind, func(t *testing.T) {
			formats := with(withHeadings([]string{"domain", "Domain Name", "hostname"}, []string{"mx", "reference", "Reported by"}), domainFormats())
			readsBack(t, kind, formats, badDomains, goodDomains, func(domain string) []string { return []string{domain, "www." + domain} })
		})
	}
}

func TestAnyListOfURLsReadsBack(t *testing.T) {
	formats := with(withHeadings([]string{"url", "URL", "indicator"}, []string{"reference", "detail_url", "source"}), map[string]writer{"Adblock": eachLine("", "|ENTRY|", "")})
	urls := rapid.StringMatching(`https?://[a-z]{1,6}\.bad\.com/[a-z]{1,4}(/[a-z]{1,3}\.php)?(\?[a-z]=[0-9],[a-z]=1)?`)
	readsBack(t, "url", formats, urls, rapid.StringMatching(`https://[a-z]{1,6}\.good\.org/`), itself)
}

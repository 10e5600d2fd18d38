package ipintel

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

func lookup(list *List, addr string, asn uint32) Facts {
	facts := Facts{ASN: asn}
	list.Fill(netip.MustParseAddr(addr), &facts)
	return facts
}

// Each of these lists 192.0.2.0 to 192.0.2.255, and nothing else.
func TestEveryWayToWriteAList(t *testing.T) {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("# list\r\n192.0.2.0/24\r\n")
	for _, text := range []string{
		"192.0.2.0/24", "\uFEFF192.0.2.0/24\r\n\r\n", wide, "  192.0.2.77/24\u00a0\n\x1a", "::ffff:192.0.2.0/120",
		"# 198.51.100.1\n; 198.51.100.2\n// 198.51.100.3\n192.0.2.0/24 ; SBL1, seen with 192.0.3.0/24 # note",
		"192.0.2.0-192.0.2.255", "192.0.2.0 - 192.0.2.100\n192.0.2.101 – 192.0.2.255", "192.0.2.0,192.0.2.255,NL",
		"start,end\n192.0.2.0,192.0.2.9\n192.0.2.10,192.0.2.255", "192.0.2.0/255.255.255.0", "192.0.2.0 255.255.255.0",
		"192.0.2.0/25 192.0.2.128/25", "192.0.2.0/24,NL,NL-NH,Amsterdam,1098 XH",
		"Exported 2030-01-01\n\nsep=;\nname;network\n;;\n\"Our office\";\"192.0.2.0/24\"\n", "name\tnetwork\nOffice\t192.0.2.0/24",
		"name;network\n;192.0.2.0/24", "name ; network\n; a comment\noffice ; 192.0.2.0/24",
		`{"syncToken":"1753388594","prefixes":[{"ipv4Prefix":"192.0.2.0/25"},{"ip_prefix":"192.0.2.128/25","service":"AS3"}]}`,
		`["192.0.2.0/24"]`, "{\"cidr\":\"192.0.2.0/24\"}\n{\"type\":\"metadata\"}\n",
	} {
		list, err := ParseList([]byte(text), Use{Kind: Tor}, listfile.Options{})
		if err != nil || list.Skipped > 0 {
			t.Errorf("%q: %v, %+v", text, err, list)
			continue
		}
		for addr, want := range map[string]bool{"192.0.1.255": false, "192.0.2.0": true, "192.0.2.128": true, "192.0.2.255": true, "192.0.3.0": false, "198.51.100.1": false} {
			if lookup(list, addr, 3).Is(Tor) != want {
				t.Errorf("%q: %s listed is not %t", text, addr, want)
			}
		}
	}
}

func TestSingleAddressesAndASNs(t *testing.T) {
	for _, text := range []string{
		"192.0.2.1\n2001:db8::1\nAS64500 # hosting", "[2001:db8::1]:8080\n192.0.2.1:3128\nas64500", "ASN,Entity\n64500,\"Host, FR\"\n192.0.2.1\n2001:DB8::1",
		"Entity;AS Number\n\"Host; FR\";64 500\n192.0.2.1\n2001:db8::1",
		`{"addresses":["192.0.2.1","2001:db8::1"],"asns":["AS64500"]}`,
	} {
		list, err := ParseList([]byte(text), Use{Kind: VPN}, listfile.Options{})
		if err != nil || list.Entries != 3 || !lookup(list, "192.0.2.1", 0).Is(VPN) || !lookup(list, "2001:db8::1", 0).Is(VPN) ||
			!lookup(list, "198.51.100.1", 64500).Is(VPN) || lookup(list, "192.0.2.2", 0).Is(VPN) {
			t.Errorf("%q: %v, %+v", text, err, list)
		}
	}
}

func TestABadLineIsReportedWithItsNumber(t *testing.T) {
	for _, bad := range []string{"192.0.2.300", "192.0.2.0/33", "192.000.002.001", "0.0.0.0/0", "192.0.2.9-192.0.2.1", "192.0.2.1,198.51.100.9", "192.0.2,198.51.100.9", "oops"} {
		list, err := ParseList([]byte("203.0.113.1\n\n"+bad+"\n203.0.113.2"), Use{Kind: Tor}, listfile.Options{})
		if err != nil || list.Entries != 2 || len(list.Problems) != 1 || !strings.HasPrefix(list.Problems[0], `line 3: "`+bad) {
			t.Errorf("%q: %v, %+v", bad, err, list)
		}
	}
}

func TestWhatIsNoList(t *testing.T) {
	for text, want := range map[string]string{
		"\n<!doctype html>\n192.0.2.1": "web page", "{\n\"prefixes\": [\"192.0.2.1\",": "line 2: it is not whole JSON",
		"Too many\nrequests": "not a list", "a\nb\nc\nd\ne\n192.0.2.1": "not a list",
	} {
		if _, err := ParseList([]byte(text), Use{}, listfile.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	for _, text := range []string{"", "# nothing yet\n", "ip,note\n"} {
		if list, err := ParseList([]byte(text), Use{}, listfile.Options{}); err != nil || list.Entries != 0 {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestCloudRegionsAndPrivateRanges(t *testing.T) {
	aws, _ := UseNamed("aws")
	cloud, _ := ParseList([]byte(`{"regions":[{"region":"west-1","cidrs":[{"cidr":"192.0.2.0/24"}]}]}`), aws, listfile.Options{})
	if got := lookup(cloud, "192.0.2.1", 0); got.Cloud != "aws" || got.Region != "west-1" || !got.Is(Datacenter) {
		t.Errorf("got %+v", got)
	}
	abusers, _ := ParseList([]byte("10.0.0.0/8\n192.168.0.0/16\n192.168.1.9\n"), Use{Kind: Abuser}, listfile.Options{})
	if lookup(abusers, "10.1.2.3", 0).Is(Abuser) || !lookup(abusers, "192.168.1.9", 0).Is(Abuser) {
		t.Error("want whole private ranges left out, and single private addresses kept")
	}
}

func FuzzParseList(f *testing.F) {
	f.Add([]byte("name,ip\nx,192.0.2.0 - 192.0.2.9 # c\nAS1\n[::1]:80"))
	f.Add([]byte(`{"region":"r","p":["::/1"]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if list, err := ParseList(data, Use{Kind: Abuser, Cloud: "c"}, listfile.Options{}); err == nil && (list.Format == "" || len(list.Problems) > list.Skipped) {
			t.Errorf("%+v", list)
		}
	})
}

// BenchmarkMillionEntries loads random addresses and networks, a tenth of them IPv6.
func BenchmarkMillionEntries(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	var text bytes.Buffer
	for i := range 1_000_000 {
		n := random.Uint32()
		switch {
		case i%10 == 0:
			fmt.Fprintf(&text, "2a0%x:%x:%x::/48\n", i%16, n>>16, n&0xffff)
		case i%10 < 4:
			fmt.Fprintf(&text, "%d.%d.%d.0/24\n", 1+n>>24%220, n>>16&255, n>>8&255)
		default:
			fmt.Fprintf(&text, "%d.%d.%d.%d\n", 1+n>>24%220, n>>16&255, n>>8&255, n&255)
		}
	}
	var before, after runtime.MemStats
	var list *List
	runtime.GC()
	runtime.ReadMemStats(&before)
	for b.Loop() {
		if list, _ = ParseList(text.Bytes(), Use{Kind: Abuser}, listfile.Options{}); list.Entries != 1_000_000 {
			b.Fatalf("%d entries", list.Entries)
		}
	}
	runtime.GC()
	runtime.ReadMemStats(&after)
	b.ReportMetric(float64(after.HeapAlloc-before.HeapAlloc)/1e6, "MB-held")
	runtime.KeepAlive([]any{list, text})
}

package ipintel

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel/mmdbtest"
	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

func FuzzARangeHoldsExactlyItsAddresses(f *testing.F) {
	f.Add(uint32(0xc0000201), uint32(0xc0000309), uint32(0xc00002ff))
	f.Add(uint32(0), uint32(0xffffffff), uint32(1))
	f.Add(uint32(7), uint32(7), uint32(8))
	addr := func(n uint32) netip.Addr { return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, n))) }
	f.Fuzz(func(t *testing.T, a, b, other uint32) {
		first, last := min(a, b), max(a, b)
		for _, layout := range []string{"%s-%s", "# list\r\n%s - %s ; why", "start,end,name\n%s,%s,x", `{"ranges":["%s-%s"]}`} {
			text := fmt.Sprintf(layout, addr(first), addr(last))
			list, err := ParseList([]byte(text), Use{Kind: Tor}, listfile.Options{})
			if err != nil {
				t.Fatalf("%q: %v", text, err)
			}
			for _, n := range []uint32{first - 1, first, last, last + 1, other} {
				var facts Facts
				if list.Fill(addr(n), &facts); (facts.Kinds == Tor) != (first <= n && n <= last) {
					t.Errorf("%q: %s has %+v", text, addr(n), facts)
				}
			}
		}
	})
}

// smallestDatabase gives every address one record, from a tree of one node. The writer's own
// tree takes over a kilobyte, and the time to shrink an input grows with the square of its size.
func smallestDatabase(t testing.TB, record mmdbtest.Record) []byte {
	const marker, separator = "\xab\xcd\xefMaxMind.com", 16
	whole := mmdbtest.Bytes(t, mmdbtest.Records{"192.0.2.0/24": record})
	db, err := ParseDatabase(whole)
	if err != nil {
		t.Fatal(err)
	}
	tree := db.reader.Metadata.NodeCount * db.reader.Metadata.RecordSize / 4
	data := whole[tree+separator : bytes.LastIndex(whole, []byte(marker))]
	small := slices.Concat([]byte{0, 0, 1 + separator, 0, 0, 1 + separator}, make([]byte, separator), data,
		[]byte(marker+"\xe3\x4anode_count\xc1\x01\x4brecord_size\xa1\x18\x4aip_version\xa1\x06"))
	var want, got Facts
	db.Fill(netip.MustParseAddr("192.0.2.1"), &want)
	db, err = ParseDatabase(small)
	if db.Fill(netip.MustParseAddr("192.0.2.1"), &got); got != want {
		t.Fatalf("the seed has %+v, not %+v: %v", got, want, err)
	}
	return small
}

func FuzzParseDatabase(f *testing.F) {
	for _, record := range []mmdbtest.Record{
		{"country": mmdbtest.Record{"iso_code": "GB"}, "location": mmdbtest.Record{"latitude": 51.5, "longitude": -0.1, "accuracy_radius": 20}},
		{"country_code": "jp", "asn": "AS2914", "as_name": "NTT", "lat": "NaN", "lng": "139.7", "vpn": "true"},
	} {
		f.Add(smallestDatabase(f, record))
	}
	code := regexp.MustCompile(`^([A-Z]{2})?$`) // It goes into a header.
	f.Fuzz(func(t *testing.T, data []byte) {
		db, err := ParseDatabase(data)
		if err != nil {
			return
		}
		for _, addr := range []string{"192.0.2.1", "2001:db8::1"} {
			var facts, cached Facts
			db.Fill(netip.MustParseAddr(addr), &facts)
			db.Fill(netip.MustParseAddr(addr), &cached)
			// A NaN in the location would make the two differ.
			if facts != cached || !code.MatchString(facts.CountryCode) || facts.Location.Radius < 0 {
				t.Errorf("%s: %+v, and then %+v", addr, facts, cached)
			}
		}
	})
}

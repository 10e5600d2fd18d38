//go:build unix

package postgres

import (
	"encoding/json"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

func briefPart(s *history.Snapshot) []any {
	return []any{
		s.RequestID, s.DeviceID, s.VisitorID, s.UserHID, s.IP, s.OS, s.Browser, s.Decision, s.Monitor, s.Rule,
		append([]string{}, s.Signals...), s.Site, s.Method, s.Path, s.CountryCode, s.ASN, s.Network,
		s.Score, s.Details, s.Event,
	}
}

func TestTheBriefReaderAgreesWithEncodingJSON(t *testing.T) {
	text := rapid.OneOf(rapid.String(), rapid.StringMatching(`(["\\,:{}\[\]a<\x00]|"Path":"/admin"){0,6}`))
	people := visits.New(20, true, time.Now())
	var reader briefReader
	rapid.Check(t, func(t *rapid.T) {
		s := people.Visits(1)[0]
		for _, field := range []*string{&s.UserHID, &s.Browser, &s.Rule, &s.Reason, &s.Path, &s.UserAgent, &s.Network, &s.Event} {
			*field = text.Draw(t, "text")
		}
		s.Details = append([]history.Detail{{Value: -5, Description: text.Draw(t, "detail")}}, s.Details...)
		s.Signals = rapid.SampledFrom([][]string{nil, {}, {"Tor", "VPN"}}).Draw(t, "signals")
		s.IP = rapid.SampledFrom([]netip.Addr{{}, s.IP, netip.IPv6Loopback()}).Draw(t, "address")
		s.CustomFields = rapid.MapOf(text, text).Draw(t, "custom")
		s.Monitor = rapid.Bool().Draw(t, "monitor")

		compact, _ := json.Marshal(s)
		indented, _ := json.MarshalIndent(s, "", " ")
		for _, encoded := range [][]byte{compact, indented} {
			got, err := reader.read(s.RequestID, encoded)
			if err != nil || !reflect.DeepEqual(briefPart(got), briefPart(s)) {
				t.Fatalf("%s\nwas read as %+v, %v", encoded, got, err)
			}
		}
		if _, err := reader.read(s.RequestID, compact[:rapid.IntRange(0, len(compact)-1).Draw(t, "cut")]); err == nil {
			t.Fatal("half a snapshot was read")
		}
	})
}

func BenchmarkBrief(b *testing.B) {
	s := visits.New(20, false, time.Now()).Visits(1)[0]
	encoded, _ := json.Marshal(s)
	b.Run("brief", func(b *testing.B) {
		var reader briefReader
		for b.Loop() {
			_, err := reader.read(s.RequestID, encoded)
			must(b, err)
		}
	})
	b.Run("whole", func(b *testing.B) {
		for b.Loop() {
			must(b, json.Unmarshal(encoded, new(history.Snapshot)))
		}
	})
}

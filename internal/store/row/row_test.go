package row

import (
	"encoding/hex"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/riskgate/caddy-riskgate/history"
)

func everyField() *history.Snapshot {
	return &history.Snapshot{
		RequestID: uuid.MustParse("01b8dac5-b400-7800-8000-000000000001"),
		SessionID: uuid.UUID{1}, CookieID: uuid.UUID{2}, DeviceID: uuid.UUID{3}, VisitorID: uuid.UUID{4},
		UserHID: "u", IP: netip.MustParseAddr("192.0.2.1"), OS: "os", Country: "co", Score: 75,
		Details:         []history.Detail{{Value: 90, Description: "d"}, {Value: -15, Description: "e"}},
		LastRequestTime: time.Date(2030, 1, 1, 0, 0, 0, 500_000, time.UTC),
		Browser:         "br", DeviceType: "dt", ConnectionType: "ct", Decision: "de", Monitor: true, ChallengeBlocked: true, Cause: "rule", Reason: "re", Rule: "ru",
		Signals: []string{"s"}, Source: "so", Site: "si", Host: "ho", Method: "me", Path: "pa", Protocol: "pr", UserAgent: "ua",
		JA4: "ja", Bot: "bo", Token: "to", CountryCode: "cc", ASN: 64496, Network: "ne", Event: "ev", EventStatus: "es", CustomFields: map[string]string{"k": "v"},
	}
}

func TestEverySnapshotFieldIsStored(t *testing.T) {
	want := everyField()
	for field, value := range reflect.ValueOf(*want).Fields() {
		if value.IsZero() {
			t.Errorf("everyField does not set %s", field.Name)
		}
	}
	got, err := Decode(want.RequestID, Append(nil, want))
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

// Stores on users' disks hold these bytes. If this fails, the format has changed.
func TestFormatOneIsStable(t *testing.T) {
	const (
		row = "0a10010000000000000000000000000000001210020000000000000000000000000000001a1003000000000000000000000000000000" +
			"2210040000000000000000000000000000002a04c000020130e80748e0ef0738960140025203b4016452021d655a01736203016b76" +
			"82020264658a0202726592020272759a0202746fa20202736faa02027369b20202686fba02027072c202026d65ca02027061" +
			"d202026272da02026f73e202026474ea0202626ff202027561fa0202637482030263638a0302636f9203026e659a03026576a2030175aa03026a61b203026573"
		cause = "ba030472756c65" // Older rows lack it.
	)
	s := everyField()
	s.ChallengeBlocked = false // Older rows lack it too.
	if got := hex.EncodeToString(Append(nil, s)); got != row+cause {
		t.Errorf("row\n got %s\nwant %s", got, row+cause)
	}
	s.Cause = ""
	if got := hex.EncodeToString(Append(nil, s)); got != row {
		t.Errorf("with no cause\n got %s\nwant %s", got, row)
	}
}

func TestUnknownFieldsAreSkipped(t *testing.T) {
	want := everyField()
	row := appendNumber(appendBytes(appendBytes(Append(nil, want), 20, []byte("x")), 900, []byte("y")), 21, 5)
	row = protowire.AppendFixed64(protowire.AppendTag(row, 22, protowire.Fixed64Type), 1)
	if got, err := Decode(want.RequestID, row); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzDecodeRow(f *testing.F) {
	id, whole := everyField().RequestID, Append(nil, everyField())
	f.Add(whole)
	f.Add(whole[:len(whole)-1])
	f.Fuzz(func(t *testing.T, row []byte) {
		first, err := Decode(id, row)
		if err != nil {
			return
		}
		if second, err := Decode(id, Append(nil, first)); err != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v came back as %+v, %v", first, second, err)
		}
	})
}

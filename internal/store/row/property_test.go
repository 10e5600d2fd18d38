package row

import (
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/google/uuid"
	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/history"
)

func TestAnySnapshotComesBackWhole(t *testing.T) {
	text := rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) })
	id := rapid.OneOf(rapid.Just(uuid.Nil), rapid.Make[uuid.UUID]())
	moment := rapid.Map(rapid.Int64Range(0, 4e15), func(micros int64) time.Time { return time.UnixMicro(micros).UTC() })
	addr := rapid.OneOf(rapid.Just(netip.Addr{}), rapid.Map(rapid.Make[[4]byte](), netip.AddrFrom4), rapid.Map(rapid.Make[[16]byte](), netip.AddrFrom16))
	rapid.Check(t, func(t *rapid.T) {
		want := &history.Snapshot{
			RequestID: history.FirstRequestID(moment.Draw(t, "id")), LastRequestTime: moment.Draw(t, "time"),
			SessionID: id.Draw(t, "session"), CookieID: id.Draw(t, "cookie"), DeviceID: id.Draw(t, "device"), VisitorID: id.Draw(t, "visitor"),
			IP: addr.Draw(t, "address"), Score: rapid.Int().Draw(t, "score"), ASN: rapid.Uint32().Draw(t, "ASN"), Monitor: rapid.Bool().Draw(t, "monitor"),
			Signals: append([]string{}, rapid.SliceOf(text).Draw(t, "signals")...),
			Details: append([]history.Detail{}, rapid.SliceOf(rapid.Make[history.Detail]()).Draw(t, "details")...),
		}
		if custom := rapid.MapOf(text, text).Draw(t, "custom"); len(custom) > 0 {
			want.CustomFields = custom
		}
		for field, value := range reflect.ValueOf(want).Elem().Fields() {
			if value.Kind() == reflect.String {
				value.SetString(text.Draw(t, field.Name))
			}
		}
		row := Append(nil, want)
		if got, err := Decode(want.RequestID, row); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v\nwant %+v", got, err, want)
		}
		if again := Append([]byte("before"), want); string(again) != "before"+string(row) {
			t.Errorf("%x, and then %x", row, again)
		}
	})
}

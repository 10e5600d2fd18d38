package row

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

// FuzzBriefAgreesWithDecode also shows that no damage makes it panic.
func FuzzBriefAgreesWithDecode(f *testing.F) {
	for i, s := range visits.New(20, true, time.Now()).Visits(20) {
		s.Path, s.Monitor, s.Cause = strings.Repeat("/a", 10*i), i%2 == 0, "rule"
		row := Append(nil, s)
		f.Add(row)
		f.Add(row[:len(row)-i])
	}
	brief := NewBrief()
	f.Fuzz(func(t *testing.T, row []byte) {
		got, briefErr := brief.Read(uuid.Max, row)
		want, err := Decode(uuid.Max, row)
		if err != nil {
			return
		}
		if briefErr != nil || !reflect.DeepEqual(briefPart(*got), briefPart(*want)) {
			t.Errorf("got %+v, %v\nwant %+v", got, briefErr, want)
		}
	})
}

func briefPart(s history.Snapshot) history.Snapshot {
	s.LastRequestTime, s.CustomFields = time.Time{}, nil
	s.Details = append([]history.Detail{}, s.Details...)
	s.SessionID, s.CookieID = uuid.Nil, uuid.Nil
	s.Signals = append([]string{}, s.Signals...)
	return s
}

func BenchmarkBrief(b *testing.B) {
	brief, row := NewBrief(), Append(nil, visits.New(20, false, time.Now()).Visits(1)[0])
	for b.Loop() {
		if _, err := brief.Read(uuid.Max, row); err != nil {
			b.Fatal(err)
		}
	}
}

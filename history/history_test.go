package history_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/google/uuid"
	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/history"
)

func ExampleNewQuery() {
	query, _ := history.NewQuery(history.ByIP, "::ffff:192.0.2.1")
	fmt.Println(query.Value, query.Limit)

	_, err := history.NewQuery(history.ByDeviceID, "42")
	fmt.Println(err)
	_, err = history.NewQuery("email", "ann@example.com")
	fmt.Println(errors.Is(err, history.ErrUnknownIdentifier))
	// Output:
	// 192.0.2.1 100
	// device_id must be a UUID
	// true
}

func TestRequestIDsAreVersion7AndSortByTime(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		at := time.Unix(0, rapid.Int64Range(0, 4e18).Draw(t, "time"))
		later := at.Add(time.Duration(rapid.Int64Range(250, 1e12).Draw(t, "gap")))
		id, bound, nextBound := history.NewRequestID(at), history.FirstRequestID(at), history.FirstRequestID(later)
		if id.Version() != 7 || id.Variant() != uuid.RFC4122 || time.Unix(id.Time().UnixTime()).UnixMilli() != at.UnixMilli() {
			t.Errorf("%s is not a version 7 UUID for %v", id, at)
		}
		if back := history.TimeOf(id); history.FirstRequestID(back) != bound || back.After(at) {
			t.Errorf("the time of %s is %v, want just before %v", id, back, at)
		}
		if bytes.Compare(bound[:], id[:]) >= 0 || bytes.Compare(id[:], nextBound[:]) >= 0 {
			t.Errorf("want %s < %s < %s", bound, id, nextBound)
		}
	})
}

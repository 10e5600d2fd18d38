package history

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"

	"github.com/google/uuid"
)

// MaxLimit is the most snapshots that one query returns.
const MaxLimit = 100

// Identifier is a field that snapshots can be searched by.
type Identifier string

// The identifiers, as the History API spells them.
const (
	ByIP        Identifier = "ip"
	ByUserHID   Identifier = "user_hid"
	ByVisitorID Identifier = "visitor_id"
	ByRequestID Identifier = "request_id"
	ByDeviceID  Identifier = "device_id"
)

// ErrUnknownIdentifier is returned by [NewQuery] for a field that has no index.
var ErrUnknownIdentifier = errors.New("type must be one of ip, user_hid, visitor_id, request_id, device_id")

// Query selects snapshots. Make one with [NewQuery], then narrow it.
type Query struct {
	By Identifier
	// Value is in the canonical form that [Snapshot.Value] returns.
	Value string
	// Site limits the search to one site. Empty means all of them.
	Site string
	// Limit is from 1 to MaxLimit.
	Limit int
	// Decision, if set, keeps only snapshots with that decision.
	Decision string
	// From and Before, if set, keep From <= RequestID < Before. [FirstRequestID]
	// turns a time into a bound, and the last id of a page is the next Before.
	From, Before uuid.UUID
}

// NewQuery checks a value against its identifier and returns a query for the
// newest MaxLimit snapshots that carry it.
func NewQuery(by Identifier, value string) (Query, error) {
	switch by {
	case ByIP:
		addr, err := netip.ParseAddr(value)
		if err != nil || addr.Zone() != "" {
			return Query{}, errors.New("ip must be an IPv4 or IPv6 address")
		}
		value = addr.Unmap().String()
	case ByVisitorID, ByRequestID, ByDeviceID:
		id, err := uuid.Parse(value)
		if err != nil || len(value) != len(id.String()) {
			return Query{}, fmt.Errorf("%s must be a UUID", by)
		}
		value = id.String()
	case ByUserHID:
		if value == "" {
			return Query{}, errors.New("user_hid must not be empty")
		}
	default:
		return Query{}, ErrUnknownIdentifier
	}
	return Query{By: by, Value: value, Limit: MaxLimit}, nil
}

// Matches reports whether s belongs in the answer to q, the limit aside.
func (q Query) Matches(s *Snapshot) bool {
	return q.Value != "" && s.Value(q.By) == q.Value &&
		(q.Site == "" || q.Site == s.Site) &&
		(q.Decision == "" || q.Decision == s.Decision) &&
		bytes.Compare(s.RequestID[:], q.From[:]) >= 0 &&
		(q.Before == uuid.Nil || bytes.Compare(s.RequestID[:], q.Before[:]) < 0)
}

// Value returns the snapshot's value for an identifier, or "" if it has none.
// The nil UUID and [Anonymous] mark an absence, so no query finds them.
func (s *Snapshot) Value(by Identifier) string {
	switch by {
	case ByIP:
		if s.IP.IsValid() {
			return s.IP.Unmap().String()
		}
	case ByUserHID:
		if s.UserHID != Anonymous {
			return s.UserHID
		}
	case ByVisitorID:
		return idValue(s.VisitorID)
	case ByRequestID:
		return idValue(s.RequestID)
	case ByDeviceID:
		return idValue(s.DeviceID)
	}
	return ""
}

func idValue(id uuid.UUID) string {
	if id == uuid.Nil {
		return ""
	}
	return id.String()
}

// NewestFirst orders snapshots as [Searcher.Search] returns them.
func NewestFirst(a, b *Snapshot) int {
	return bytes.Compare(b.RequestID[:], a.RequestID[:])
}

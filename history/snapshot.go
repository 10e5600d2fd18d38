// Package history defines the record that Riskgate keeps of each decision, and
// the interfaces of the sinks that store it.
//
// A sink implements [Sink]. One that can also answer History queries implements
// [Searcher]. Package sinktest checks both.
package history

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/google/uuid"
)

// Anonymous is the UserHID of a snapshot that has no user.
const Anonymous = "anonymous"

// Where a snapshot came from.
const (
	SourceInline  = "inline"  // a request that passed through the proxy
	SourceBrowser = "browser" // an identification by client.js
	SourceAPI     = "api"     // a call to one of the APIs
)

// Snapshot is one decision and the evidence for it. Its JSON form is what the
// History API returns. It holds no cookies, credentials, query strings or bodies.
//
// A snapshot is shared between sinks, so nothing changes it once it is recorded.
type Snapshot struct {
	// RequestID comes from [NewRequestID]. Snapshots are ordered by it.
	RequestID uuid.UUID
	// These four are the nil UUID when unknown.
	SessionID uuid.UUID
	CookieID  uuid.UUID
	DeviceID  uuid.UUID
	VisitorID uuid.UUID
	UserHID   string
	// IP is the zero Addr for a client that has none, as on a Unix socket.
	IP      netip.Addr
	OS      string
	Country string // English name
	Score   int
	// Details add up to Score. Those of the signals come first, in the order of
	// Signals; adjustments follow.
	Details []Detail
	// LastRequestTime is in UTC. Sinks keep it to the microsecond.
	LastRequestTime time.Time
	Browser         string
	DeviceType      string
	ConnectionType  string

	// Decision is allow, challenge or block.
	Decision string
	// Monitor is set when the decision was recorded but not enforced.
	Monitor bool
	// ChallengeBlocked is set on a block that on_challenge made of a challenge.
	ChallengeBlocked bool `json:",omitempty"`
	// Cause is the kind of thing that decided: ban, admit, rule, preset, exemption, score,
	// pass, capacity, limit or fault. It is empty in snapshots from before it was recorded.
	Cause string `json:",omitempty"`
	// Reason says in words what decided.
	Reason string
	// Rule names the rule that decided, or whose limit the request was over.
	Rule    string `json:",omitempty"`
	Signals []string

	Source      string
	Site        string
	Host        string
	Method      string
	Path        string
	Protocol    string
	UserAgent   string
	Bot         string `json:",omitempty"` // the bot's category
	JA4         string `json:",omitempty"` // the TLS fingerprint
	Token       string // the state of the client's pass
	CountryCode string
	ASN         uint32 `json:",omitempty"`
	Network     string `json:",omitempty"` // the owner of the ASN

	// Event is the account event, such as login, that the request stands for.
	Event string `json:",omitempty"`
	// EventStatus is ATTEMPTED, SUCCESSFUL, FAILED or UNKNOWN.
	EventStatus  string            `json:",omitempty"`
	CustomFields map[string]string `json:",omitempty"`
}

// Detail is one term of a score.
type Detail struct {
	Value       int
	Description string
}

// IsTraffic reports whether s is a proxied request or an identification, not an API
// call or an account event. Anyone can cause traffic at will, so sinks keep a flood of
// it from pushing out the rest.
func (s *Snapshot) IsTraffic() bool {
	return s.Source != SourceAPI && s.Event == ""
}

// NewRequestID returns a version 7 UUID for a request seen at t. The ids sort by
// time, to a quarter of a microsecond, so a sink needs no separate index for them.
func NewRequestID(t time.Time) uuid.UUID {
	id := FirstRequestID(t)
	binary.BigEndian.PutUint64(id[8:], rand.Uint64()>>2|1<<63) //nolint:gosec // Ids are labels; they grant nothing.
	return id
}

// FirstRequestID returns a bound that sorts before every id made at t or later.
func FirstRequestID(t time.Time) uuid.UUID {
	const version, steps = 7 << 12, 1 << 12
	millis := uint64(max(t.UnixMilli(), 0))
	fraction := uint64(max(t.Nanosecond()%1e6, 0)) * steps / 1e6
	var id uuid.UUID
	binary.BigEndian.PutUint64(id[:], millis<<16|version|fraction)
	return id
}

// TimeOf returns the earliest time for which [FirstRequestID] gives the start of this id.
func TimeOf(id uuid.UUID) time.Time {
	const steps = 1 << 12
	head := binary.BigEndian.Uint64(id[:])
	nanos := (head%steps*1e6 + steps - 1) / steps
	return time.UnixMilli(int64(head >> 16)).Add(time.Duration(nanos)).UTC()
}

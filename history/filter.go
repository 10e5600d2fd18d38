package history

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
)

// None is the Client of a request that names no client, and the Country of one whose country is unknown.
const None = "none"

// Filter selects requests, for searches and for live rules alike. A request must match every
// field that is set, so the zero Filter selects them all. [ParseFilter] makes one from what a
// person typed, and [Filter.Values] is its inverse. Filters can be compared with ==.
//
// A sink from another module is never given a Filter. It gets a [Query], and Riskgate narrows the answer.
type Filter struct {
	// Network has all its bits for one address.
	Network netip.Prefix
	// Value is an id or a user, and By says which. If By is empty, Value is a UUID that may be any of them.
	By    Identifier
	Value string

	ASN     uint32
	Country string // a code in capitals, or None
	// Client is a name such as curl, Firefox or Firefox on Linux, in any letter case, or None.
	Client string
	// Path is as [CleanPath] returns it. It selects all under it too, unless Exact is set.
	Path   string
	Exact  bool
	Method string
	Site   string

	// The rest are known only once a request has been judged, so they are for searches.
	Decision string
	Signal   string
	Rule     string
	// Score is a [Snapshot.EvidenceScore]. It counts only if HasScore is set.
	Score    int
	HasScore bool
	// Since and Until keep Since <= time < Until. They are in UTC.
	Since, Until time.Time
}

// Request is what a filter can know of a request before it is judged.
type Request struct {
	Addr    netip.Addr
	ASN     uint32
	Country string // the code
	// Client and OS are a snapshot's Browser and OS.
	Client, OS string
	// Path is as [CleanPath] returns it.
	Path         string
	Method, Site string

	RequestID, VisitorID, DeviceID uuid.UUID
	UserHID                        string
}

// IsForSearchOnly reports whether f asks for something that [Filter.MatchesRequest] cannot know.
func (f Filter) IsForSearchOnly() bool {
	return f.Decision != "" || f.Signal != "" || f.Rule != "" || f.HasScore || !f.Since.IsZero() || !f.Until.IsZero()
}

// MatchesRequest reports whether f selects r, leaving aside the fields that are for searches.
// It does not allocate.
func (f *Filter) MatchesRequest(r *Request) bool {
	return (!f.Network.IsValid() || f.Network.Contains(r.Addr.Unmap().WithZone(""))) &&
		(f.ASN == 0 || f.ASN == r.ASN) &&
		(f.Country == "" || f.Country == cmp.Or(r.Country, None)) &&
		(f.Site == "" || f.Site == r.Site) &&
		(f.Method == "" || strings.EqualFold(f.Method, r.Method)) &&
		(f.Client == "" || f.matchesClient(r)) &&
		(f.Path == "" || f.matchesPath(r.Path)) &&
		(f.Value == "" || f.matchesIdentifier(r))
}

// Matches reports whether f selects s.
func (f *Filter) Matches(s *Snapshot) bool {
	if f.Decision != "" && f.Decision != s.Decision ||
		f.Rule != "" && !strings.EqualFold(f.Rule, s.Rule) ||
		f.Signal != "" && !slices.Contains(s.Signals, f.Signal) ||
		f.HasScore && f.Score != s.EvidenceScore() ||
		!f.Since.IsZero() && isBefore(s.RequestID, FirstRequestID(f.Since)) ||
		!f.Until.IsZero() && !isBefore(s.RequestID, FirstRequestID(f.Until)) {
		return false
	}
	request := Request{
		Addr: s.IP, ASN: s.ASN, Country: s.CountryCode,
		Client: s.Browser, OS: s.OS,
		Method: s.Method, Site: s.Site,
		RequestID: s.RequestID, VisitorID: s.VisitorID, DeviceID: s.DeviceID, UserHID: s.UserHID,
	}
	if f.Path != "" {
		request.Path = CleanPath(s.Path)
	}
	return f.MatchesRequest(&request)
}

func isBefore(a, b uuid.UUID) bool { return string(a[:]) < string(b[:]) }

func (f *Filter) matchesClient(r *Request) bool {
	rest, ok := cutPrefixFold(f.Client, cmp.Or(r.Client, None))
	if !ok || rest == "" {
		return ok
	}
	system, ok := cutPrefixFold(rest, " on ")
	return ok && strings.EqualFold(system, r.OS)
}

func (f *Filter) matchesPath(path string) bool {
	rest, ok := cutPrefixFold(path, f.Path)
	if !ok || rest == "" {
		return ok
	}
	return !f.Exact && (rest[0] == '/' || f.Path == "/")
}

func (f *Filter) matchesIdentifier(r *Request) bool {
	isUser := f.Value == r.UserHID && f.Value != Anonymous
	if f.By == ByUserHID {
		return isUser
	}
	id, err := uuid.Parse(f.Value)
	if err != nil || id == uuid.Nil {
		return false
	}
	switch f.By {
	case ByRequestID:
		return id == r.RequestID
	case ByVisitorID:
		return id == r.VisitorID
	case ByDeviceID:
		return id == r.DeviceID
	}
	return isUser || id == r.RequestID || id == r.VisitorID || id == r.DeviceID
}

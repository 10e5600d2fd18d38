// Package explain says why a request got its decision, and how to change that for
// others like it. The dashboard and the command line both show it.
package explain

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

// Explanation is the JSON of the admin route.
type Explanation struct {
	// Outcome is a few words, such as "Would have been blocked".
	Outcome string `json:"outcome"`
	Terms   []Term `json:"terms"`
	// Notes are sentences on what decided, and on what no rule can mend.
	Notes    []string          `json:"notes,omitempty"`
	Rules    []Rule            `json:"rules"`
	Snapshot *history.Snapshot `json:"snapshot"`
}

// Term is one part of the score. An adjustment has no signal.
type Term struct {
	Signal      string `json:"signal,omitempty"`
	Value       int    `json:"value"`
	Description string `json:"description"`
}

// Explain says what decided on a request. It offers the opposite, or both for a challenge.
func (a *Adviser) Explain(s *history.Snapshot) Explanation {
	e := Explanation{Outcome: Outcome(s), Terms: []Term{}, Rules: []Rule{}, Snapshot: s}
	a.advise(&e)
	for i, detail := range s.Details {
		term := Term{Value: detail.Value, Description: detail.Description}
		if i < len(s.Signals) {
			term.Signal = s.Signals[i]
		}
		e.Terms = append(e.Terms, term)
	}
	return e
}

// Outcome says what happened to a request.
func Outcome(s *history.Snapshot) string {
	done := cmp.Or(map[string]string{"allow": "Allowed", "challenge": "Challenged", "block": "Blocked"}[s.Decision], s.Decision)
	if s.Monitor && s.Decision != "allow" {
		return "Would have been " + strings.ToLower(done)
	}
	return done
}

// Fact is one thing that is known of a request.
type Fact struct {
	Name, Value string
	// Alike selects the requests that share it. It is the zero Filter if they cannot be searched for.
	Alike history.Filter
}

// Facts lists what a snapshot says, other than its score, and leaves out what is unknown.
func Facts(s *history.Snapshot) (facts []Fact) {
	network, session, addr := s.Network, "", s.IP.Unmap()
	if s.ASN != 0 {
		network = fmt.Sprintf("AS%d %s", s.ASN, s.Network)
	}
	if s.SessionID != uuid.Nil {
		session = s.SessionID.String()
	}
	identifier := func(name string, by history.Identifier) Fact {
		return Fact{name, s.Value(by), history.Filter{By: by, Value: s.Value(by)}}
	}
	for _, fact := range []Fact{
		{Name: "Request id", Value: s.RequestID.String()},
		{Name: "Time", Value: s.LastRequestTime.Format("2006-01-02 15:04:05.000 UTC")},
		{Name: "Site", Value: s.Site},
		{"Request", s.Method + " " + s.Host + s.Path + " " + s.Protocol, history.Filter{Path: history.CleanPath(s.Path), Exact: true}},
		{"Address", s.Value(history.ByIP), history.Filter{Network: netip.PrefixFrom(addr, addr.BitLen())}},
		identifier("Device", history.ByDeviceID),
		identifier("Visitor", history.ByVisitorID),
		identifier("User", history.ByUserHID),
		{Name: "Session", Value: session},
		{"Country", s.Country, history.Filter{Country: s.CountryCode}},
		{"Network", network, history.Filter{ASN: s.ASN}},
		{Name: "Connection", Value: s.ConnectionType},
		{"Client", Client(s), history.Filter{Client: s.Browser}},
		{Name: "Kind of bot", Value: s.Bot},
		{Name: "User-Agent", Value: s.UserAgent},
		{Name: "TLS fingerprint", Value: s.JA4},
		{Name: "Pass", Value: s.Token},
		{Name: "Event", Value: s.Event + " " + strings.ToLower(s.EventStatus)},
		{Name: "Source", Value: s.Source},
	} {
		fact.Value = strings.TrimSpace(fact.Value)
		if fact.Value != "" && fact.Value != "unknown" {
			facts = append(facts, fact)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.CustomFields)) {
		facts = append(facts, Fact{Name: "Field " + name, Value: s.CustomFields[name]})
	}
	return facts
}

// Client names the browser and its system, or the bot.
func Client(s *history.Snapshot) string {
	if s.Bot != "" || s.OS == "" || s.OS == "Unknown" {
		return s.Browser
	}
	return s.Browser + " on " + s.OS
}

// Package rollup keeps running totals of decisions, by site and by minute, hour and
// day, so that an overview costs the same however many requests there were.
package rollup

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/util/heavy"
)

// The decisions, as indexes.
const (
	Allow = iota
	Challenge
	Block
)

// Decisions names them.
var Decisions = [...]string{"allow", "challenge", "block"}

// Counts are requests, by decision.
type Counts [len(Decisions)]int64

// Total returns their sum.
func (c Counts) Total() int64 { return c[Allow] + c[Challenge] + c[Block] }

// Plus returns the sums by decision.
func (c Counts) Plus(more Counts) Counts {
	for i := range c {
		c[i] += more[i]
	}
	return c
}

// Topic is something that requests are ranked by.
type Topic int

// The topics. Their numbers are stored.
const (
	Signals Topic = iota
	Networks
	Countries
	Bots
	Paths
	topicCount
)

const (
	// A ranking is cut to keptNames when it is stored or has reached maxNames. So
	// the counts of rare names are too low, and those of common ones exact.
	keptNames, maxNames = 100, 1000
	maxNameLength       = 120
	cutMark             = "…"
)

// Summary is the totals of one site for some time. It is stored as CBOR, and a
// field's number is never given a new meaning.
type Summary struct {
	Requests  Counts `cbor:"1,keyasint"`
	Monitored int64  `cbor:"2,keyasint,omitempty"` // refusals that were only recorded
	// Issued and Solved count challenges.
	Issued int64 `cbor:"3,keyasint,omitempty"`
	Solved int64 `cbor:"4,keyasint,omitempty"`

	Scores   map[cell]Counts             `cbor:"5,keyasint,omitempty"`
	Rankings map[Topic]map[string]Counts `cbor:"6,keyasint,omitempty"`
}

// Add counts one request, and returns it as counts.
func (s *Summary) Add(snapshot *history.Snapshot) (one Counts) {
	decision := max(slices.Index(Decisions[:], snapshot.Decision), 0)
	one[decision] = 1
	if s.Requests[decision]++; snapshot.Monitor && decision != Allow {
		s.Monitored++
	}
	s.addScore(classify(snapshot, decision))
	for _, signal := range snapshot.Signals {
		s.Rank(Signals, signal, one)
	}
	if snapshot.ASN != 0 {
		s.Rank(Networks, "AS"+strconv.FormatUint(uint64(snapshot.ASN), 10)+" "+snapshot.Network, one)
	}
	if snapshot.Bot != "" {
		s.Rank(Bots, cmp.Or(snapshot.Browser, snapshot.Bot), one)
	}
	s.Rank(Countries, snapshot.Country, one)
	s.Rank(Paths, snapshot.Path, one)
	return one
}

func (s *Summary) addScore(at cell, counts Counts) {
	if s.Scores == nil {
		s.Scores = map[cell]Counts{}
	}
	s.Scores[at] = s.Scores[at].Plus(counts)
}

// Rank adds to a name's counts. A caller that stores nothing can use topics below zero.
func (s *Summary) Rank(topic Topic, name string, counts Counts) {
	if name == "" {
		return
	}
	if len(name) > maxNameLength {
		name = strings.ToValidUTF8(name[:maxNameLength-len(cutMark)], "") + cutMark
	}
	ranking := s.Rankings[topic]
	if ranking == nil {
		if ranking = map[string]Counts{}; s.Rankings == nil {
			s.Rankings = map[Topic]map[string]Counts{}
		}
		s.Rankings[topic] = ranking
	}
	if ranking[name] = ranking[name].Plus(counts); len(ranking) >= maxNames {
		s.trim(topic)
	}
}

func (s *Summary) trim(topic Topic) { heavy.Keep(s.Rankings[topic], keptNames, Counts.Total) }

// Merge adds another summary to this one.
func (s *Summary) Merge(other *Summary) {
	s.Requests = s.Requests.Plus(other.Requests)
	s.Monitored, s.Issued, s.Solved = s.Monitored+other.Monitored, s.Issued+other.Issued, s.Solved+other.Solved
	for at, counts := range other.Scores {
		s.addScore(at, counts)
	}
	for topic, ranking := range other.Rankings {
		for name, counts := range ranking {
			s.Rank(topic, name, counts)
		}
	}
}

// Ranked is a name in a ranking.
type Ranked struct {
	Name string
	Counts
}

// Top returns the n most frequent names of a topic.
func (s *Summary) Top(topic Topic, n int) (top []Ranked) {
	for name, counts := range s.Rankings[topic] {
		top = append(top, Ranked{name, counts})
	}
	slices.SortFunc(top, func(a, b Ranked) int { return cmp.Or(cmp.Compare(b.Total(), a.Total()), cmp.Compare(a.Name, b.Name)) })
	return top[:min(len(top), n)]
}

var decoding, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode() // The options are valid.

// Decode reads a stored summary, which may be empty.
func Decode(stored []byte) (*Summary, error) {
	s := new(Summary)
	if len(stored) == 0 {
		return s, nil
	}
	return s, decoding.Unmarshal(stored, s)
}

// AddTo returns what to store in place of a stored summary, which may be empty.
func (s *Summary) AddTo(stored []byte) ([]byte, error) {
	sum, err := Decode(stored)
	if err != nil {
		return nil, err
	}
	sum.Merge(s)
	for topic := range topicCount {
		sum.trim(topic)
	}
	return cbor.Marshal(sum)
}

// Package replay runs access logs past a judge, and sums up what it would have refused.
package replay

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/replay/accesslog"
)

// Judge is a config, loaded to judge logged requests.
type Judge interface {
	Judge(*accesslog.Entry) (Verdict, error)
	// Notes say what the logs so far could not show.
	Notes() []string
	// Policy is the same config, for trying advice on what it has refused.
	Policy() explain.Policy
}

// Verdict is what a config makes of a request.
type Verdict struct {
	Judged bool
	// Unsure is set if evidence that the log lacks might have let it in.
	Unsure bool
	// Refusal is nil if it is allowed.
	Refusal *history.Snapshot
}

// Report is the JSON of the replay command. Every line is counted once.
type Report struct {
	Lines int64     `json:"lines"`
	From  time.Time `json:"from,omitzero"`
	Until time.Time `json:"until,omitzero"`

	Allowed    int64 `json:"allowed"`
	Challenged int64 `json:"challenged"`
	Blocked    int64 `json:"blocked"`
	Undecided  int64 `json:"undecided"`
	// Unguarded requests met no riskgate directive.
	Unguarded  int64 `json:"unguarded"`
	Other      int64 `json:"other"`
	Unreadable int64 `json:"unreadable"`
	// Problems name the first few unreadable lines.
	Problems []string `json:"problems,omitempty"`
	// Notes say what the logs could not show.
	Notes []string  `json:"notes,omitempty"`
	Top   []Ranking `json:"top"`

	refusals rollup.Summary
	peers    privatePeers
	// firstOther names the first line that was not a request, and says why.
	firstOther string
	// SawCombined is set if any line had as few headers as that format.
	SawCombined bool `json:"-"`
}

// Ranking is what the refused requests had most often.
type Ranking struct {
	Of   string `json:"of"`
	Rows []Row  `json:"rows"`
}

// Row is one name in a ranking.
type Row struct {
	Name       string `json:"name"`
	Challenged int64  `json:"challenged"`
	Blocked    int64  `json:"blocked"`
}

const (
	maxProblems, topRows = 5, 8

	reasons, addresses, clients rollup.Topic = -1, -2, -3
)

// Read adds one log.
func (r *Report) Read(name string, log io.Reader, judge func(*accesslog.Entry) (Verdict, error)) error {
	if err := accesslog.Read(log, func(e *accesslog.Entry) error { return r.add(name, e, judge) }); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (r *Report) add(name string, e *accesslog.Entry, judge func(*accesslog.Entry) (Verdict, error)) error {
	if errors.Is(e.Problem, accesslog.ErrOther) {
		r.Lines, r.Other = r.Lines+1, r.Other+1
		if r.firstOther == "" {
			r.firstOther = fmt.Sprintf("%s, line %d: %v", name, e.Line, e.Problem)
		}
		return nil
	} else if e.Problem != nil {
		if r.Lines, r.Unreadable = r.Lines+1, r.Unreadable+1; len(r.Problems) < maxProblems {
			r.Problems = append(r.Problems, fmt.Sprintf("%s, line %d: %v", name, e.Line, e.Problem))
		}
		return nil
	}
	verdict, err := judge(e)
	if err != nil {
		return fmt.Errorf("line %d: %w", e.Line, err)
	}
	r.peers.add(e)
	if r.Lines++; r.From.IsZero() || e.Time.Before(r.From) {
		r.From = e.Time.UTC()
	}
	if r.SawCombined = r.SawCombined || e.OnlyUserAgent; e.Time.After(r.Until) {
		r.Until = e.Time.UTC()
	}
	switch {
	case !verdict.Judged:
		r.Unguarded++
	case verdict.Refusal == nil:
		r.Allowed++
	case verdict.Unsure:
		r.Undecided++
	default:
		r.addRefusal(verdict.Refusal)
	}
	return nil
}

func (r *Report) addRefusal(s *history.Snapshot) {
	one := r.refusals.Add(s)
	r.Challenged, r.Blocked = r.Challenged+one[rollup.Challenge], r.Blocked+one[rollup.Block]
	r.refusals.Rank(reasons, s.Reason, one)
	r.refusals.Rank(addresses, s.Value(history.ByIP), one)
	r.refusals.Rank(clients, explain.Client(s), one)
}

// CheckFound returns an error, with the cause, if no line was a request.
func (r *Report) CheckFound() error {
	switch {
	case r.Lines > r.Other+r.Unreadable:
		return nil
	case r.Lines == 0:
		return errors.New("no request was found: the log is empty")
	case r.Unreadable == 0:
		return errors.New("no request was found\n" + r.firstOther)
	}
	return errors.New("no request was found\n" + strings.Join(r.Problems, "\n"))
}

// Finish fills in Top. If nearly all requests came from one proxy, it says so first in Notes.
func (r *Report) Finish() {
	if note := r.peers.note(); note != "" {
		r.Notes = slices.Insert(r.Notes, 0, note)
	}
	r.Top = []Ranking{}
	for _, topic := range []struct {
		name string
		rollup.Topic
	}{{"reason", reasons}, {"signal", rollup.Signals}, {"client", clients}, {"path", rollup.Paths}, {"address", addresses}, {"network", rollup.Networks}} {
		ranking := Ranking{Of: topic.name}
		for _, ranked := range r.refusals.Top(topic.Topic, topRows) {
			ranking.Rows = append(ranking.Rows, Row{ranked.Name, ranked.Counts[rollup.Challenge], ranked.Counts[rollup.Block]})
		}
		if ranking.Rows != nil {
			r.Top = append(r.Top, ranking)
		}
	}
}

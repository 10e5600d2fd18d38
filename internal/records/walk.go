package records

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/top"
	"github.com/riskgate/caddy-riskgate/internal/store/scan"
)

const (
	// SearchTime is how long a page or a ranking reads for. With its last step, it answers within 2 s.
	SearchTime = 1600 * time.Millisecond
	// MaxRows is the most that a page or a ranking has.
	MaxRows = 1000

	// Steps start small, since most pages are full after a few rows, and grow to these.
	firstStep, longestStep = 128, 1 << 15
	// A step that takes longer than this makes the next one shorter.
	stepTime = 100 * time.Millisecond
)

// Search is a filter, and how to go through its matches. They come newest first.
type Search struct {
	Filter history.Filter
	// Cursor is the NextCursor of an earlier answer, or the nil UUID to start at the newest.
	Cursor uuid.UUID
	// Limit is the most snapshots on a page, or rows of each kind in a ranking: up to MaxRows, and 100 if it is zero.
	Limit int
	// Time is how long to read for. Zero means SearchTime.
	Time time.Duration
	// Exactly takes an address only as it is stored. Otherwise, where addresses are truncated,
	// one finds its whole network.
	Exactly bool
}

func (s *Search) limit() int {
	if s.Limit < 1 {
		return history.MaxLimit
	}
	return min(s.Limit, MaxRows)
}

// Coverage says how much of history an answer stands for.
type Coverage struct {
	// AsOf is when the search began.
	AsOf time.Time `json:"as_of"`
	// NextCursor goes on from where this answer ends. It is the nil UUID if there is no more.
	NextCursor uuid.UUID `json:"next_cursor,omitzero"`
	// StoppedAt is set if time ran out. It is how far back the search looked.
	StoppedAt time.Time `json:"stopped_at,omitzero"`
	// Notes are sentences on what history lacks, to be shown with the answer.
	Notes []string `json:"notes,omitempty"`
}

// Page is some of a search's matches. One that ran out of time may be short, or empty, and still have more after it.
type Page struct {
	Snapshots []*history.Snapshot `json:"snapshots"`
	Coverage
}

// Page returns the newest matches.
func (l *Log) Page(ctx context.Context, search Search) (page Page, err error) {
	page.Snapshots = []*history.Snapshot{}
	page.Coverage, err = l.Walk(ctx, search, func(s *history.Snapshot) bool {
		page.Snapshots = append(page.Snapshots, s)
		return len(page.Snapshots) < search.limit()
	})
	return page, err
}

var errStopped = errors.New("the walk was stopped")

// Walk visits every match, whatever the limit, until visit returns false or time runs out.
// visit may keep the snapshots. It must not search, nor wait for anything slow.
func (l *Log) Walk(ctx context.Context, search Search, visit func(*history.Snapshot) bool) (Coverage, error) {
	return l.walk(ctx, search, func(row scan.Row) error {
		snapshot, err := row.Whole()
		if err == nil && !visit(snapshot) {
			return errStopped
		}
		return err
	})
}

// Ranking is the largest groups among a search's matches.
type Ranking struct {
	Rows map[top.Kind][]top.Row `json:"rows"`
	// Total counts all the matches that were read.
	Total top.Counts `json:"total"`
	Coverage
}

// Top ranks the matches in each of these ways. It reads them once, and several times as fast as Walk does.
func (l *Log) Top(ctx context.Context, search Search, kinds ...top.Kind) (Ranking, error) {
	counter := top.NewCounter(search.Filter, kinds, l.addressBits)
	coverage, err := l.walk(ctx, search, func(row scan.Row) error {
		counter.Add(row.Brief)
		return nil
	})
	if err != nil {
		return Ranking{}, err
	}
	ranking := Ranking{Rows: map[top.Kind][]top.Row{}, Total: counter.Total, Coverage: coverage}
	var missed int64
	for _, kind := range kinds {
		ranking.Rows[kind] = counter.Rows(kind, search.limit())
		for _, row := range ranking.Rows[kind] {
			missed = max(missed, row.Missed)
		}
	}
	if missed > 0 {
		ranking.Notes = append(ranking.Notes, fmt.Sprintf("There were too many different ones to count them all, so a row may be low by up to %d.", missed))
	}
	return ranking, nil
}

func (l *Log) walk(ctx context.Context, search Search, visit func(scan.Row) error) (Coverage, error) {
	if search.Time <= 0 {
		search.Time = SearchTime
	}
	asOf := l.Now()
	deadline := asOf.Add(search.Time)
	plan, err := l.plan(ctx, search)
	if err != nil {
		return Coverage{}, err
	}
	var lastMatch uuid.UUID
	visitMatch := func(row scan.Row) error {
		if isMatch, err := plan.matches(row); !isMatch {
			return err
		}
		lastMatch = row.Brief.RequestID
		return visit(row)
	}
	coverage := Coverage{AsOf: asOf.UTC(), Notes: plan.notes}
	for size := firstStep; ; {
		began := l.Now()
		next, err := plan.step(ctx, size, visitMatch)
		now := l.Now()
		switch {
		case errors.Is(err, errStopped):
			coverage.NextCursor = lastMatch
			return coverage, nil
		case err != nil:
			return Coverage{}, err
		case next == uuid.Nil && lastMatch == uuid.Nil && search.Cursor == uuid.Nil:
			return coverage, plan.ifNothing
		case next == uuid.Nil:
			return coverage, nil
		case !now.Before(deadline):
			coverage.NextCursor, coverage.StoppedAt = next, history.TimeOf(next)
			return coverage, nil
		case now.Sub(began) > stepTime:
			size = max(size/2, firstStep)
		case now.Sub(began) <= stepTime/2:
			size = min(size*2, longestStep)
		}
	}
}

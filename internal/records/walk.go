package records

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/scan"
)

const (
	// searchTime is how long a page or a ranking reads for. With overtime, it answers within 2 s.
	searchTime = 1600 * time.Millisecond
	// MaxRows is the most that a page or a ranking has.
	MaxRows = 1000

	// Steps start small, since most pages are full after a few rows, and grow to these.
	firstStep, longestStep = 128, 1 << 15
	// A step that takes longer than this makes the next one shorter.
	stepTime = 150 * time.Millisecond
	// overtime is how long after the deadline a step is cut short.
	overtime = 250 * time.Millisecond
)

// Search is a filter, and how to go through its matches. They come newest first.
type Search struct {
	Filter history.Filter
	// Cursor is the NextCursor of an earlier answer, or the nil UUID to start at the newest.
	Cursor uuid.UUID
	// Limit is the most snapshots on a page, or rows of each kind in a ranking: up to MaxRows, and 100 if it is zero.
	Limit int
	// Time is how long to read for. Zero means searchTime.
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

func (l *Log) walk(ctx context.Context, search Search, visit func(scan.Row) error) (Coverage, error) {
	asOf := l.Now()
	plan, err := l.plan(ctx, search)
	if err != nil {
		return Coverage{}, err
	}
	hasMatched := false
	deadline := asOf.Add(cmp.Or(search.Time, searchTime))
	reached, err := l.readUntil(ctx, plan, deadline, func(row scan.Row) error {
		hasMatched = true
		return visit(row)
	})
	coverage := Coverage{AsOf: asOf.UTC(), NextCursor: reached, Notes: plan.notes}
	switch {
	case errors.Is(err, errStopped):
		return coverage, nil
	case err != nil:
		return Coverage{}, err
	case !hasMatched && search.Cursor == uuid.Nil && plan.ifNothing != nil:
		return Coverage{}, plan.ifNothing
	case reached != uuid.Nil:
		coverage.StoppedAt = history.TimeOf(reached)
	}
	return coverage, nil
}

// readUntil visits a plan's matches, step by step. It returns the oldest id that it has read, or the nil UUID if it read all.
func (l *Log) readUntil(ctx context.Context, plan *plan, deadline time.Time, visit func(scan.Row) error) (reached uuid.UUID, err error) {
	visitMatch := func(row scan.Row) error {
		reached = row.Brief.RequestID
		if !plan.matches(row.Brief) {
			return nil
		}
		return visit(row)
	}
	// The first step may take long, since an answer must get somewhere.
	for size, patience := firstStep, searchTimeout; ; {
		began := l.Now()
		next, err := plan.step(ctx, size, patience, visitMatch)
		now := l.Now()
		switch {
		case errors.Is(err, errSlowStep) && reached != uuid.Nil:
			return reached, nil
		case err != nil:
			return reached, err
		case next == uuid.Nil || !now.Before(deadline):
			return next, nil
		}
		reached = next
		size, patience = nextStepSize(size, now.Sub(began)), deadline.Sub(now)+overtime
	}
}

func nextStepSize(size int, took time.Duration) int {
	switch {
	case took > stepTime:
		return max(size/2, firstStep)
	case took < stepTime/2:
		return min(size*2, longestStep)
	}
	return size
}

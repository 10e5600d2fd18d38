package records

import (
	"context"
	"fmt"

	"github.com/riskgate/caddy-riskgate/internal/records/top"
	"github.com/riskgate/caddy-riskgate/internal/store/scan"
)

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
	for _, kind := range kinds {
		ranking.Rows[kind] = counter.Rows(kind, search.limit())
	}
	ranking.Notes = append(ranking.Notes, l.doubtsAbout(ranking.Rows)...)
	return ranking, nil
}

// doubtsAbout says where rows may mean less than they seem to.
func (l *Log) doubtsAbout(rows map[top.Kind][]top.Row) (notes []string) {
	var missed int64
	for _, ofKind := range rows {
		for _, row := range ofKind {
			missed = max(missed, row.Missed)
		}
	}
	if missed > 0 {
		notes = append(notes, fmt.Sprintf("There were too many different ones to count them all, so a row may be low by up to %d.", missed))
	}
	if l.Truncation != nil && len(rows[top.Addresses]) > 0 {
		notes = append(notes, "Addresses are stored truncated, so each stands for its whole network.")
	}
	if lost := l.searchableSink().observer.lost.Load(); lost > 0 {
		notes = append(notes, fmt.Sprintf("This node has failed to store %d snapshots since it started, so counts may be low.", lost))
	}
	return notes
}

package records

import (
	"context"
	"fmt"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/suggest"
)

const (
	suggestionHours = 7 * 24
	// refusalsAnHour is for each kind of refusal. It keeps one hour's flood from hiding the rest of the week.
	refusalsAnHour = 2000
	suggestionTime = 20 * time.Second
)

// Suggest reads the last week's refusals for one site, or for all if that is empty.
func (l *Log) Suggest(ctx context.Context, site string) (suggest.Report, error) {
	sink, err := l.historySink(ctx)
	if err != nil {
		return suggest.Report{}, err
	}
	finder, err := suggest.NewFinder(l.Policy, l.addressBits)
	if err != nil {
		return suggest.Report{}, err
	}
	defer finder.Close()
	now := l.Now()
	var notes []string
	floods := 0
	for hour := range suggestionHours {
		if l.Now().Sub(now) > suggestionTime {
			notes = append(notes, fmt.Sprintf("There was time to read only the last %d hours.", hour))
			break
		}
		end := now.Add(time.Duration(-hour) * time.Hour)
		whole, err := sink.readRefusals(ctx, history.Query{Site: site, From: history.FirstRequestID(end.Add(-time.Hour)), Before: history.FirstRequestID(end)}, finder)
		if err != nil {
			return suggest.Report{}, err
		}
		if !whole {
			floods++
		}
	}
	if floods > 0 {
		notes = append(notes, fmt.Sprintf("In %d of the hours there were too many refusals to read them all, so counts are low.", floods))
	}
	report := finder.Report()
	report.Notes = append(report.Notes, notes...)
	return report, nil
}

// readRefusals reports whether it has read all that the query covers.
func (s *Sink) readRefusals(ctx context.Context, query history.Query, finder *suggest.Finder) (whole bool, err error) {
	whole = true
	for _, decision := range []string{"block", "challenge"} {
		query.Decision, query.Limit = decision, refusalsAnHour
		found, err := s.search(ctx, query)
		if err != nil {
			return false, err
		}
		for _, snapshot := range found {
			finder.Add(snapshot)
		}
		whole = whole && len(found) < refusalsAnHour
	}
	return whole, nil
}

package records

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
)

const searchTimeout = 10 * time.Second

var (
	errNoSearcher = errors.New("no sink is searchable: add sink embedded")
	errNoStore    = errors.New("this takes sink embedded or sink postgres, as the first searchable sink")
)

// Search answers a query, or lists the latest snapshots if it names no identifier. Where
// addresses are truncated, one finds its whole network, and also what was stored of it
// before they were.
func (l *Log) Search(ctx context.Context, query history.Query) ([]*history.Snapshot, error) {
	values, err := l.storedValues(ctx, query)
	if err != nil {
		return nil, err
	}
	if addr, err := netip.ParseAddr(query.Value); err == nil && query.By == history.ByIP {
		values = slices.Compact(append(values, l.Truncation.Apply(addr).String()))
	}
	sink, err := l.historySink(ctx)
	if err != nil {
		return nil, err
	}
	query = l.sinceRemoval(query)
	var queries []history.Query
	for _, value := range values {
		query.Value = value
		queries = append(queries, query)
	}
	return sink.searchAll(ctx, queries, query.Limit)
}

// storedValues returns the values that stand for a query's in snapshots. A user is also an account's hash.
func (l *Log) storedValues(ctx context.Context, query history.Query) ([]string, error) {
	values := []string{query.Value}
	if query.By != history.ByUserHID {
		return values, nil
	}
	ids, err := l.Accounts.IDs(ctx, l.sitesOf(query), query.Value, l.Now())
	for _, id := range ids {
		values = append(values, id.String())
	}
	slices.Sort(values)
	return slices.Compact(values), err
}

func (l *Log) sitesOf(query history.Query) []string {
	if query.Site == "" {
		return l.Sites.Names()
	}
	return []string{query.Site}
}

// sinceRemoval leaves out an earlier site of the same name, whose snapshots a sink from another module still has.
func (l *Log) sinceRemoval(query history.Query) history.Query {
	if removed := l.Erasures.Set().AsOf(l.Now()).RemovedAt(query.Site); !removed.IsZero() {
		if first := history.FirstRequestID(removed); bytes.Compare(query.From[:], first[:]) < 0 {
			query.From = first
		}
	}
	return query
}

// searchAll returns the newest snapshots that match any of the queries.
func (s *Sink) searchAll(ctx context.Context, queries []history.Query, limit int) ([]*history.Snapshot, error) {
	found := []*history.Snapshot{} // The APIs answer [], never null.
	for _, query := range queries {
		query.Limit = limit
		snapshots, err := s.search(ctx, query)
		if err != nil {
			return nil, err
		}
		found = append(found, snapshots...)
	}
	slices.SortFunc(found, history.NewestFirst)
	found = slices.CompactFunc(found, func(a, b *history.Snapshot) bool { return a.RequestID == b.RequestID })
	return found[:min(len(found), limit)], nil
}

func (s *Sink) search(ctx context.Context, query history.Query) ([]*history.Snapshot, error) {
	if s.store == nil && query.By == "" {
		return nil, errNoStore
	}
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	return s.Destination.(history.Searcher).Search(ctx, query)
}

// historySink returns the sink that backs History, once it has every earlier snapshot.
func (l *Log) historySink(ctx context.Context) (*Sink, error) {
	sink := l.searchableSink()
	if sink == nil {
		return nil, errNoSearcher
	}
	return sink, sink.flush(ctx)
}

// searchableSink returns the first sink that can be searched, or nil.
func (l *Log) searchableSink() *Sink {
	for _, sink := range l.Sinks {
		if _, ok := sink.Destination.(history.Searcher); ok {
			return sink
		}
	}
	return nil
}

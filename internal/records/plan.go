package records

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/scan"
)

// ErrBadFilter marks an error that is the asker's, such as a signal or a site that does not exist.
var ErrBadFilter = errors.New("the filter cannot be used")

var errSlowStep = errors.New("the sink took too long to answer")

// readers has an entry for each step that is under way. Searches take turns on half
// of the cores, so that any number of them leaves the rest for requests and writes.
var readers = make(chan struct{}, max(runtime.GOMAXPROCS(0)/2, 1))

// plan is how one search is read from the sink, and how far that has got.
type plan struct {
	sink *Sink
	// filters are the forms that the search's takes in storage. A snapshot matches if any selects it.
	filters []history.Filter
	// queries together find all that the filters select, and maybe more.
	queries []history.Query
	hint    history.Filter
	notes   []string
	// ifNothing is the error to give if nothing matches.
	ifNothing error
}

func (l *Log) plan(ctx context.Context, search Search) (*plan, error) {
	p, filter := new(plan), search.Filter
	var err error
	if filter.Signal, err = knownSignal(filter.Signal); err != nil {
		return nil, err
	}
	if filter.Site != "" {
		filter.Site, _ = l.Sites.Named(filter.Site)
		if !slices.Contains(l.Sites.Names(), filter.Site) { // History may still have it from an earlier config.
			p.ifNothing = fmt.Errorf("%w: there is no site %.100q", ErrBadFilter, filter.Site)
		}
	}
	base := l.sinceRemoval(queryOf(filter, search.Cursor))
	if p.filters, err = l.storedForms(ctx, filter, search.Exactly); err != nil {
		return nil, err
	}
	p.queries = queriesFor(p.filters, base)
	p.hint = filter
	if !search.Exactly && l.hidesWithin(filter.Network) {
		p.hint.Network = l.Truncation.network(filter.Network.Addr())
		p.notes = append(p.notes, fmt.Sprintf("Addresses are stored truncated, so this covers all of %s.", p.hint.Network))
	}
	p.notes = append(p.notes, l.gaps(filter)...)
	if p.sink, err = l.historySink(ctx); err != nil {
		return nil, err
	}
	return p, nil
}

func knownSignal(name string) (string, error) {
	if name == "" {
		return "", nil
	}
	var alike []string
	for _, signal := range evaluate.Signals() {
		if strings.EqualFold(string(signal), name) {
			return string(signal), nil
		}
		if strings.Contains(strings.ToLower(string(signal)), strings.ToLower(name)) {
			alike = append(alike, string(signal))
		}
	}
	if len(alike) > 0 {
		return "", fmt.Errorf("%w: there is no signal %.40q; try %s", ErrBadFilter, name, strings.Join(alike, ", "))
	}
	return "", fmt.Errorf("%w: there is no signal %.40q", ErrBadFilter, name)
}

// queryOf returns the part of a filter that every sink can apply, the identifier aside.
func queryOf(filter history.Filter, cursor uuid.UUID) history.Query {
	query := history.Query{Site: filter.Site, Decision: filter.Decision, Before: cursor}
	if !filter.Since.IsZero() {
		query.From = history.FirstRequestID(filter.Since)
	}
	if until := history.FirstRequestID(filter.Until); !filter.Until.IsZero() && (cursor == uuid.Nil || bytes.Compare(until[:], cursor[:]) < 0) {
		query.Before = until
	}
	return query
}

// storedForms adds the filters for what stands for a user, or for an address, in snapshots.
func (l *Log) storedForms(ctx context.Context, filter history.Filter, exactly bool) ([]history.Filter, error) {
	forms := []history.Filter{filter}
	if filter.Value != "" && (filter.By == history.ByUserHID || filter.By == "") {
		users, err := l.storedValues(ctx, history.Query{By: history.ByUserHID, Value: filter.Value, Site: filter.Site})
		if err != nil {
			return nil, err
		}
		for _, user := range users {
			if user != filter.Value {
				form := filter
				form.By, form.Value = history.ByUserHID, user
				forms = append(forms, form)
			}
		}
	}
	if !exactly && l.hidesWithin(filter.Network) {
		stored := l.Truncation.Apply(filter.Network.Addr())
		for _, form := range forms {
			form.Network = netip.PrefixFrom(stored, stored.BitLen())
			forms = append(forms, form)
		}
	}
	return forms, nil
}

// hidesWithin reports whether truncation has left no way to tell a network's addresses from their neighbours.
func (l *Log) hidesWithin(network netip.Prefix) bool {
	return network.IsValid() && network.Bits() > l.Truncation.bits(network.Addr())
}

// queriesFor returns queries that use an index, or else the one that reads everything.
func queriesFor(filters []history.Filter, base history.Query) (queries []history.Query) {
	add := func(by history.Identifier, value string) {
		if checked, err := history.NewQuery(by, value); err == nil {
			query := base
			query.By, query.Value = by, checked.Value
			if !slices.Contains(queries, query) {
				queries = append(queries, query)
			}
		}
	}
	for _, filter := range filters {
		switch {
		case filter.Value != "" && filter.By != "":
			add(filter.By, filter.Value)
		case filter.Value != "":
			for _, by := range []history.Identifier{history.ByRequestID, history.ByVisitorID, history.ByDeviceID, history.ByUserHID} {
				add(by, filter.Value)
			}
		case filter.Network.IsSingleIP():
			add(history.ByIP, filter.Network.Addr().String())
		default:
			return []history.Query{base}
		}
	}
	return queries
}

// gaps says which of the requests that a filter asks for were never recorded.
func (l *Log) gaps(filter history.Filter) (notes []string) {
	if l.Unrecorded == nil {
		return nil
	}
	unrecorded := slices.DeleteFunc(l.Unrecorded(filter.Site), func(decision string) bool {
		return filter.Decision != "" && decision != filter.Decision
	})
	if len(unrecorded) > 0 {
		notes = append(notes, fmt.Sprintf("The record option keeps requests out of history where the decision is %s.", strings.Join(unrecorded, " or ")))
	}
	return notes
}

func (p *plan) matches(s *history.Snapshot) bool {
	for i := range p.filters {
		if p.filters[i].Matches(s) {
			return true
		}
	}
	return false
}

// step visits the next rows that may match. It returns how far it got, or the nil UUID at the end.
func (p *plan) step(ctx context.Context, size int, patience time.Duration, visit func(scan.Row) error) (next uuid.UUID, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errSlowStep)
	defer cancel()
	if p.sink.store != nil && len(p.queries) == 1 {
		next, err = p.scan(ctx, size, visit)
	} else {
		next, err = p.search(ctx, visit)
	}
	if err != nil && !errors.Is(err, errStopped) && ctx.Err() != nil {
		return uuid.Nil, context.Cause(ctx)
	}
	for i := range p.queries {
		p.queries[i].Before = next
	}
	return next, err
}

func (p *plan) scan(ctx context.Context, size int, visit func(scan.Row) error) (uuid.UUID, error) {
	query := p.queries[0]
	query.Limit = size
	select {
	case readers <- struct{}{}:
		defer func() { <-readers }()
		return p.sink.store.Scan(ctx, query, &p.hint, visit)
	case <-ctx.Done():
		return uuid.Nil, ctx.Err()
	}
}

// search merges the queries' answers. It asks nothing that a sink from another module might not understand.
func (p *plan) search(ctx context.Context, visit func(scan.Row) error) (uuid.UUID, error) {
	found, err := p.sink.searchAll(ctx, p.queries, history.MaxLimit)
	if err != nil {
		return uuid.Nil, err
	}
	return scan.Each(found, history.MaxLimit, visit)
}

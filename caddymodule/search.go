package caddymodule

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
)

const (
	flushTimeout  = 2 * time.Second
	searchTimeout = 10 * time.Second
)

var errNoSearcher = errors.New("no sink is searchable: add sink embedded")

// Truncation is how many leading bits of an address are stored.
type Truncation struct {
	IPv4 int `json:"ipv4"`
	IPv6 int `json:"ipv6"`
}

func (t *Truncation) check() error {
	if t == nil {
		return nil
	}
	return errors.Join(checkRange("truncate_addresses IPv4 length", t.IPv4, 0, 32), checkRange("truncate_addresses IPv6 length", t.IPv6, 0, 128))
}

func (t *Truncation) apply(addr netip.Addr) netip.Addr {
	if t == nil || !addr.IsValid() {
		return addr
	}
	bits := t.IPv6
	if addr.Is4() {
		bits = t.IPv4
	}
	return netip.PrefixFrom(addr, bits).Masked().Addr()
}

// search answers a query. Where addresses are truncated, one finds its whole
// network, and also what was stored of it before they were.
func (a *App) search(ctx context.Context, query history.Query) ([]*history.Snapshot, error) {
	found, err := a.searchStored(ctx, query)
	addr, notAddress := netip.ParseAddr(query.Value)
	if err != nil || query.By != history.ByIP || notAddress != nil || a.TruncateAddresses.apply(addr) == addr {
		return found, err
	}
	query.Value = a.TruncateAddresses.apply(addr).String()
	truncated, err := a.searchStored(ctx, query)
	found = append(found, truncated...)
	slices.SortFunc(found, history.NewestFirst)
	return found[:min(len(found), query.Limit)], err
}

// searchStored asks the first searchable sink, once it has every earlier snapshot.
func (a *App) searchStored(ctx context.Context, query history.Query) ([]*history.Snapshot, error) {
	services, err := a.running()
	if err != nil {
		return nil, err
	}
	for _, open := range services.sinks {
		searcher, ok := open.sink.(history.Searcher)
		if !ok {
			continue
		}
		if err := open.flush(ctx); err != nil {
			return nil, err
		}
		ctx, cancel := context.WithTimeout(ctx, searchTimeout)
		defer cancel()
		snapshots, err := searcher.Search(ctx, query)
		return append([]*history.Snapshot{}, snapshots...), err // The APIs answer [], never null.
	}
	return nil, errNoSearcher
}

func (s *openSink) flush(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, flushTimeout)
	defer cancel()
	return s.recorder.Flush(ctx)
}

func (a *App) erase(ctx context.Context, query history.Query) (erasure, error) {
	result := erasure{Untouched: []string{}}
	services, err := a.running()
	if err != nil {
		return result, err
	}
	for _, open := range services.sinks {
		searcher, ok := open.sink.(history.Searcher)
		if !ok {
			result.Untouched = append(result.Untouched, open.name)
			continue
		}
		if err := open.flush(ctx); err != nil {
			return result, err
		}
		count, err := searcher.Erase(ctx, query)
		if result.Erased = max(result.Erased, count); err != nil {
			return result, err
		}
	}
	if len(result.Untouched) == len(services.sinks) {
		return result, errNoSearcher
	}
	return result, nil
}

package caddymodule

import (
	"cmp"
	"context"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

func (a *App) erase(ctx context.Context, query history.Query) (erasure, error) {
	result := erasure{Untouched: []string{}}
	values, err := a.storedAs(ctx, query)
	if err != nil {
		return result, err
	}
	services, _ := a.running() // storedAs has reported any failure.
	for _, open := range services.sinks {
		searcher, ok := open.sink.(history.Searcher)
		if !ok {
			result.Untouched = append(result.Untouched, open.name)
			continue
		}
		if err := open.flush(ctx); err != nil {
			return result, err
		}
		erased, each := 0, query
		for _, each.Value = range values {
			count, err := searcher.Erase(ctx, each)
			if erased += count; err != nil {
				return result, err
			}
		}
		result.Erased = max(result.Erased, erased)
	}
	if query.By == history.ByUserHID && query.Decision == "" && query.From == uuid.Nil && query.Before == uuid.Nil {
		if err := a.forgetAccount(ctx, query); err != nil {
			return result, err
		}
	}
	if len(result.Untouched) == len(services.sinks) {
		return result, errNoSearcher
	}
	return result, nil
}

// forgetAccount fails without Redis, since the profile there would come back.
func (a *App) forgetAccount(ctx context.Context, query history.Query) error {
	trouble := func() error { return nil }
	if a.redis != nil {
		trouble = a.redis.Trouble
	}
	return cmp.Or(trouble(), a.services.accounts.Forget(ctx, a.sitesOf(query), query.Value, a.process.now()), trouble())
}

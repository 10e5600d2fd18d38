package caddymodule

import (
	"encoding/json"
	"net/http"
	"strings"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
	"github.com/riskgate/caddy-riskgate/internal/reply"
)

const (
	adminHistoryPath = "/riskgate/history/"
	adminExportPath  = "/riskgate/export/"
)

func (a *App) adminQuery(r *http.Request, prefix string) (history.Query, error) {
	query, status, err := shieldlabs.ParseQuery(strings.TrimPrefix(r.URL.EscapedPath(), prefix), r.URL.Query())
	if err != nil {
		return query, caddy.APIError{HTTPStatus: status, Err: err}
	}
	query.Site, _ = a.registry.Named(r.URL.Query().Get("site"))
	return query, nil
}

func (a *App) adminSearch(w http.ResponseWriter, r *http.Request) error {
	query, err := a.adminQuery(r, adminHistoryPath)
	if err != nil {
		return err
	}
	snapshots, err := a.search(r.Context(), query)
	if err == nil {
		shieldlabs.SendPage(w, query, snapshots)
	}
	return err
}

// adminExport streams every match as JSON Lines. Like erasing, it takes an address
// as it is stored, since a truncated one stands for other people too.
func (a *App) adminExport(w http.ResponseWriter, r *http.Request) error {
	query, err := a.adminQuery(r, adminExportPath)
	if err != nil {
		return err
	}
	query.Limit = history.MaxLimit
	values, err := a.storedAs(r.Context(), query)
	if err != nil {
		return err
	}
	page, err := a.searchAny(r.Context(), query, values)
	if err != nil {
		return err
	}
	a.streamLines(w, func() error {
		for lines := json.NewEncoder(w); len(page) > 0 && err == nil; {
			for _, snapshot := range page {
				_ = lines.Encode(snapshot) // If the caller has left, the next search fails.
			}
			query.Before = page[len(page)-1].RequestID
			page, err = a.searchAny(r.Context(), query, values)
		}
		return err
	})
	return nil
}

func (a *App) streamLines(w http.ResponseWriter, write func() error) {
	reply.NoStore(w.Header())
	w.Header().Set("Content-Type", "application/x-ndjson")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if err := write(); err != nil {
		a.fault("api", err)
		panic(http.ErrAbortHandler) // Breaking the connection keeps a part from passing for the whole.
	}
}

type erasure struct {
	Erased int `json:"erased"`
	// Untouched names the sinks that cannot erase, such as files.
	Untouched []string `json:"untouched_sinks"`
}

func (a *App) adminErase(w http.ResponseWriter, r *http.Request) error {
	query, err := a.adminQuery(r, adminHistoryPath)
	if err != nil {
		return err
	}
	return answer[erasure](w, http.StatusOK)(a.erase(r.Context(), query))
}

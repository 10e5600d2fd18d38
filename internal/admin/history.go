package admin

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

const (
	historyPath = "/riskgate/history/"
	exportPath  = "/riskgate/export/"
)

// historyRoutes are the routes that read or erase snapshots.
var historyRoutes = map[string]map[string]handler{
	historyPath:        {"GET": server.search, "DELETE": server.erase},
	exportPath:         {"GET": server.export},
	"/riskgate/latest": {"GET": server.latest},
}

func (s server) parseQuery(r *http.Request, prefix string) (history.Query, error) {
	query, status, err := shieldlabs.ParseQuery(strings.TrimPrefix(r.URL.EscapedPath(), prefix), r.URL.Query())
	if err != nil {
		return query, statusError{status, err}
	}
	query.Site, _ = s.Core.Sites.Named(r.URL.Query().Get("site"))
	return query, nil
}

func (s server) search(w http.ResponseWriter, r *http.Request) error {
	query, err := s.parseQuery(r, historyPath)
	if err != nil {
		return err
	}
	return s.sendPage(w, r, query)
}

func (s server) sendPage(w http.ResponseWriter, r *http.Request, query history.Query) error {
	snapshots, err := s.Core.Records.Search(r.Context(), query)
	if err == nil {
		shieldlabs.SendPage(w, query, snapshots)
	}
	return err
}

// latest is search with no identifier.
func (s server) latest(w http.ResponseWriter, r *http.Request) error {
	query := history.Query{Limit: history.MaxLimit}
	if err := shieldlabs.Narrow(&query, r.URL.Query()); err != nil {
		return statusError{http.StatusBadRequest, err}
	}
	query.Site, _ = s.Core.Sites.Named(r.URL.Query().Get("site"))
	return s.sendPage(w, r, query)
}

func (s server) explain(w http.ResponseWriter, r *http.Request) error {
	query, err := history.NewQuery(history.ByRequestID, r.PathValue("id"))
	if err != nil {
		return statusError{http.StatusBadRequest, err}
	}
	found, err := s.Core.Records.Search(r.Context(), query)
	if err != nil {
		return err
	}
	if len(found) == 0 {
		return statusError{http.StatusNotFound, errors.New("there is no such request; it may have expired, or not have been recorded")}
	}
	return send(w, http.StatusOK, s.Core.Records.Explain(found[0]), nil)
}

// suggest is for the site that is named, or else for all.
func (s server) suggest(w http.ResponseWriter, r *http.Request) error {
	name := r.URL.Query().Get("site")
	if name != "" {
		names, err := s.chooseSites(name)
		if err != nil {
			return err
		}
		name = names[0]
	}
	report, err := s.Suggest(r.Context(), name)
	return send(w, http.StatusOK, report, err)
}

// export streams every match as JSON Lines.
func (s server) export(w http.ResponseWriter, r *http.Request) error {
	query, err := s.parseQuery(r, exportPath)
	if err != nil {
		return err
	}
	query.Limit = history.MaxLimit
	page, err := s.Core.Records.SearchExactly(r.Context(), query)
	if err != nil {
		return err
	}
	s.streamLines(w, func() error {
		lines := json.NewEncoder(w)
		for len(page) > 0 && err == nil {
			for _, snapshot := range page {
				_ = lines.Encode(snapshot) // If the caller has left, the next search fails.
			}
			query.Before = page[len(page)-1].RequestID
			page, err = s.Core.Records.SearchExactly(r.Context(), query)
		}
		return err
	})
	return nil
}

func (s server) streamLines(w http.ResponseWriter, write func() error) {
	reply.NoStore(w.Header())
	w.Header().Set("Content-Type", "application/x-ndjson")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if err := write(); err != nil {
		s.Core.Fault("api", err)
		panic(http.ErrAbortHandler) // Breaking the connection keeps a part from passing for the whole.
	}
}

func (s server) erase(w http.ResponseWriter, r *http.Request) error {
	query, err := s.parseQuery(r, historyPath)
	if err != nil {
		return err
	}
	erasure, err := s.Core.Records.Erase(r.Context(), query)
	return send(w, http.StatusOK, erasure, err)
}

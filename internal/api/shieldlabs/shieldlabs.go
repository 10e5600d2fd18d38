// Package shieldlabs serves the Server API that ShieldLabs publishes. Its errors
// are not uniform: 401 has no body, and the others are a bare JSON string.
package shieldlabs

import (
	"context"
	"errors"
	"net/http"
	"strconv"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/reply"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// API is safe for concurrent use.
type API struct {
	Sites  *site.Registry
	Search func(context.Context, history.Query) ([]*history.Snapshot, error)
}

// Serve answers a call. It writes every status itself and returns a failure of
// ours only to be logged, since Caddy would log the path along with an error.
func (a *API) Serve(w http.ResponseWriter, r *http.Request, path Path) (fault error) {
	site, ok := a.Sites.Authenticate(path.Domain, path.Secret)
	if !ok {
		Unauthorized(w)
		return nil
	}
	if len(path.Route) == 0 || path.Route[0] != "history" {
		reply.JSON(w, http.StatusNotFound, "no such route")
		return nil
	}
	if r.Method != http.MethodGet {
		w.Header().Set("Allow", http.MethodGet)
		reply.JSON(w, http.StatusMethodNotAllowed, "history takes GET")
		return nil
	}
	query, status, err := ParseQuery(path.Route[1:], r.URL.Query().Get("limit"))
	if err != nil {
		reply.JSON(w, status, err.Error())
		return nil
	}
	query.Site = site
	snapshots, err := a.Search(r.Context(), query)
	if err != nil {
		reply.JSON(w, http.StatusInternalServerError, "history is unavailable; the server's log has the cause")
		return err
	}
	reply.JSON(w, http.StatusOK, snapshots)
	return nil
}

// Unauthorized answers a call with wrong credentials.
func Unauthorized(w http.ResponseWriter) { reply.Send(w, http.StatusUnauthorized, "", nil) }

// ParseQuery reads the {type} and {value} segments and the limit. With an error,
// it returns the status to send.
func ParseQuery(segments []string, limit string) (query history.Query, status int, err error) {
	if len(segments) == 3 && segments[2] == "" {
		segments = segments[:2]
	}
	if len(segments) == 0 || len(segments) > 2 {
		return query, http.StatusNotFound, errors.New("the route is history/{type}/{value}; escape any slash in the value")
	}
	value := ""
	if len(segments) == 2 {
		value = segments[1]
	}
	query, err = history.NewQuery(history.Identifier(segments[0]), value)
	if errors.Is(err, history.ErrUnknownIdentifier) {
		return query, http.StatusNotFound, err
	} else if err != nil {
		return query, http.StatusBadRequest, err
	}
	if n, err := strconv.Atoi(limit); err == nil && n >= 1 && n <= history.MaxLimit {
		query.Limit = n
	}
	return query, http.StatusOK, nil
}

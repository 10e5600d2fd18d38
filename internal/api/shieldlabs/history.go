package shieldlabs

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

// serveHistory charges a credit a row, and one for a search that finds nothing or
// is malformed. The charge is a single step, so a call that is refused costs nothing.
func serveHistory(c *api.Call) {
	query, status, err := ParseQuery(c.Rest, c.R.URL.Query())
	if err != nil {
		if c.Spend(1) {
			reply.JSON(c.W, status, err.Error())
		}
		return
	}
	if !c.Afford(1) {
		return
	}
	query.Site = c.Site.Domain
	if snapshots, err := c.Records.Search(c.R.Context(), query); err != nil {
		c.Fail(err)
	} else if c.Spend(max(len(snapshots), 1)) {
		SendPage(c.W, query.Limit, snapshots)
	}
}

// SendPage answers a query. The body is a bare list, so the cursor goes in a header.
func SendPage(w http.ResponseWriter, limit int, snapshots []*history.Snapshot) {
	if len(snapshots) == limit {
		w.Header().Set("Riskgate-Next-Cursor", snapshots[len(snapshots)-1].RequestID.String())
	}
	reply.JSON(w, http.StatusOK, snapshots)
}

// ParseQuery reads an escaped "{type}/{value}" and its parameters. With an error,
// it returns the status to send.
func ParseQuery(path string, parameters url.Values) (query history.Query, status int, err error) {
	by, escaped, _ := strings.Cut(strings.TrimSuffix(path, "/"), "/")
	value, err := url.PathUnescape(escaped)
	if err != nil || strings.Contains(escaped, "/") {
		return query, http.StatusNotFound, errors.New("the route is history/{type}/{value}; escape any slash in the value")
	}
	if query, err = history.NewQuery(history.Identifier(by), value); errors.Is(err, history.ErrUnknownIdentifier) {
		return query, http.StatusNotFound, err
	}
	if err == nil {
		err = narrow(&query, parameters)
	}
	return query, http.StatusBadRequest, err
}

// narrow applies the parameters of a search.
func narrow(query *history.Query, parameters url.Values) (err error) {
	if n, err := strconv.Atoi(parameters.Get("limit")); err == nil && n >= 1 && n <= history.MaxLimit {
		query.Limit = n
	}
	if query.Decision = strings.ToLower(parameters.Get("decision")); !slices.Contains([]string{"", "allow", "challenge", "block"}, query.Decision) {
		return errors.New("decision must be allow, challenge or block")
	}
	if query.From, err = bound(parameters, "since"); err != nil {
		return err
	}
	if query.Before, err = bound(parameters, "until"); err != nil || parameters.Get("cursor") == "" {
		return err
	}
	cursor, err := uuid.Parse(parameters.Get("cursor"))
	if err != nil {
		return errors.New("cursor must be the Riskgate-Next-Cursor header of the page before")
	}
	if query.Before == uuid.Nil || bytes.Compare(cursor[:], query.Before[:]) < 0 {
		query.Before = cursor
	}
	return nil
}

func bound(parameters url.Values, name string) (uuid.UUID, error) {
	// An unescaped + in a time zone arrives as a space.
	text := strings.ReplaceAll(parameters.Get(name), " ", "+")
	if text == "" {
		return uuid.Nil, nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if at, err := time.Parse(layout, text); err == nil {
			return history.FirstRequestID(at), nil
		}
	}
	if seconds, err := strconv.ParseUint(text, 10, 33); err == nil {
		return history.FirstRequestID(time.Unix(int64(seconds), 0)), nil
	}
	return uuid.Nil, fmt.Errorf("%s must be a time such as 2030-01-31T12:00:00Z, a date, or Unix seconds", name)
}

package admin

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/top"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

const (
	// listTime is for the routes whose answer cannot say that it is only a part.
	listTime = 10 * time.Second
	maxWait  = 5 * time.Minute
)

// parseSearch reads the filter and the paging, and {type}/{value} on the routes that have those.
func (s server) parseSearch(r *http.Request) (search records.Search, err error) {
	values, err := url.ParseQuery(r.URL.RawQuery) // URL.Query would drop what it cannot read, and so widen the filter.
	if err == nil {
		search.Filter, err = history.ParseFilter(values, s.Core.Now(), "limit", "cursor", "wait")
	}
	if err == nil {
		err = parsePaging(&search, values)
	}
	if err != nil {
		return search, statusError{http.StatusBadRequest, err}
	}
	if !strings.HasSuffix(r.Pattern, "/") {
		return search, nil
	}
	query, err := parseQuery(r, nil)
	switch filter := &search.Filter; {
	case err != nil:
	case query.By == history.ByIP && !filter.Network.IsValid():
		addr := netip.MustParseAddr(query.Value)
		filter.Network = netip.PrefixFrom(addr, addr.BitLen())
	case query.By != history.ByIP && filter.Value == "":
		filter.By, filter.Value = query.By, query.Value
	default:
		err = statusError{http.StatusBadRequest, errors.New("the path already says whose requests these are")}
	}
	return search, err
}

// withSearch makes a handler of one that takes the request's search.
func withSearch(serve func(server, *http.Request, records.Search) (any, error)) handler {
	return func(s server, r *http.Request) (any, error) {
		search, err := s.parseSearch(r)
		if err != nil {
			return nil, err
		}
		return serve(s, r, search)
	}
}

func parsePaging(search *records.Search, values url.Values) (err error) {
	search.Limit, _ = strconv.Atoi(values.Get("limit")) // As in the History API, anything else means 100.
	if text := values.Get("cursor"); text != "" {
		if search.Cursor, err = uuid.Parse(text); err != nil {
			return errors.New("cursor must be the next cursor of the answer before")
		}
	}
	if text := values.Get("wait"); text != "" {
		if search.Time, err = time.ParseDuration(text); err != nil || search.Time <= 0 || search.Time > maxWait {
			return errors.New("wait must be a length of time, such as 30s, of at most 5m")
		}
	}
	return nil
}

// parseQuery reads the {type}/{value} that follows the route's pattern, and the History API's parameters.
func parseQuery(r *http.Request, parameters url.Values) (history.Query, error) {
	query, status, err := shieldlabs.ParseQuery(strings.TrimPrefix(r.URL.EscapedPath(), r.Pattern), parameters)
	if err != nil {
		return query, statusError{status, err}
	}
	return query, nil
}

func (s server) page(r *http.Request, search records.Search) (any, error) {
	return s.Core.Records.Page(r.Context(), search)
}

// list is page in the History API's form, where a short page is the last.
func (s server) list(r *http.Request, search records.Search) (any, error) {
	if search.Limit < 1 || search.Limit > history.MaxLimit {
		search.Limit = history.MaxLimit
	}
	search.Time = cmp.Or(search.Time, listTime)
	page, err := s.Core.Records.Page(r.Context(), search)
	if err != nil {
		return nil, err
	}
	if !page.StoppedAt.IsZero() {
		return nil, errors.New("the search took too long: narrow it, or use /riskgate/history, which answers in parts")
	}
	return stream(func(w http.ResponseWriter) { shieldlabs.SendPage(w, search.Limit, page.Snapshots) }), nil
}

// Top is the answer of the route that ranks.
type Top struct {
	// Filter is the one that was asked for, with the times that it came to.
	Filter history.Filter `json:"filter"`
	Rows   []top.Row      `json:"rows"`
	Total  top.Counts     `json:"total"`
	records.Coverage
}

// top ranks one day, unless it is told since when.
func (s server) top(r *http.Request, search records.Search) (any, error) {
	kind, err := top.ParseKind(r.PathValue("kind"))
	if err != nil {
		return nil, statusError{http.StatusNotFound, err}
	}
	if filter := &search.Filter; filter.Since.IsZero() {
		filter.Since = cmp.Or(filter.Until, s.Core.Now()).Add(-24 * time.Hour).UTC().Truncate(time.Second)
	}
	ranking, err := s.Core.Records.Top(r.Context(), search, kind)
	return Top{search.Filter, ranking.Rows[kind], ranking.Total, ranking.Coverage}, err
}

func (s server) explain(r *http.Request) (any, error) {
	query, err := history.NewQuery(history.ByRequestID, r.PathValue("id"))
	if err != nil {
		return nil, statusError{http.StatusBadRequest, err}
	}
	found, err := s.Core.Records.Search(r.Context(), query)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, statusError{http.StatusNotFound, errors.New("there is no such request; it may have expired, or not have been recorded")}
	}
	return s.Core.Records.Adviser().Explain(found[0]), nil
}

// suggest is for the site that is named, or else for all.
func (s server) suggest(r *http.Request) (any, error) {
	name := r.URL.Query().Get("site")
	if name != "" {
		names, err := s.ChooseSites(name)
		if err != nil {
			return nil, err
		}
		name = names[0]
	}
	return s.Core.Records.Suggest(r.Context(), name)
}

// export streams every match as JSON Lines.
func (s server) export(r *http.Request, search records.Search) (any, error) {
	search.Limit, search.Exactly = records.MaxRows, true
	page, err := s.Core.Records.Page(r.Context(), search)
	if err != nil {
		return nil, err
	}
	return s.streamLines(func(w io.Writer) error {
		lines := json.NewEncoder(w)
		for err == nil {
			for _, snapshot := range page.Snapshots {
				_ = lines.Encode(snapshot) // If the caller has left, the next search fails.
			}
			if page.NextCursor == uuid.Nil {
				break
			}
			search.Cursor = page.NextCursor
			page, err = s.Core.Records.Page(r.Context(), search)
		}
		return err
	}), nil
}

func (s server) streamLines(write func(io.Writer) error) stream {
	return func(w http.ResponseWriter) {
		reply.NoStore(w.Header())
		w.Header().Set("Content-Type", "application/x-ndjson")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		if err := write(w); err != nil {
			s.Core.Fault("api", err)
			panic(http.ErrAbortHandler) // Breaking the connection keeps a part from passing for the whole.
		}
	}
}

// erasureParameters are all that an erasure can be narrowed by. To ignore another would erase more than was asked.
var erasureParameters = []string{"site", "decision", "since", "until", "cursor", "limit"}

func (s server) erase(r *http.Request) (any, error) {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, statusError{http.StatusBadRequest, err}
	}
	for name := range values {
		if !slices.Contains(erasureParameters, name) {
			return nil, statusError{http.StatusBadRequest, fmt.Errorf("nothing was erased: an erasure takes site, decision, since and until, and not %.40q", name)}
		}
	}
	query, err := parseQuery(r, values)
	if err != nil {
		return nil, err
	}
	query.Site, _ = s.Core.Sites.Named(values.Get("site"))
	return s.Core.Records.Erase(r.Context(), query)
}

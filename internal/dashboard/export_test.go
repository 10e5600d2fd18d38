package dashboard

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
)

// gateWithPages gives out its pages in turn, and then its error.
type gateWithPages struct {
	searcher
	pages [][]*history.Snapshot
	err   error
}

func (g *gateWithPages) Page(context.Context, records.Search) (page records.Page, err error) {
	if len(g.pages) == 0 {
		return page, g.err
	}
	page.Snapshots, g.pages = g.pages[0], g.pages[1:]
	page.NextCursor = uuid.New()
	return page, nil
}

func (g gateWithPages) download(t *testing.T, format string) string {
	w := httptest.NewRecorder()
	c := &call{Dashboard: dashboardOver(&g, time.Now()), w: w, r: httptest.NewRequest("GET", "/?format="+format, nil), session: new(session)}
	if err := c.export(); err != nil {
		t.Fatal(err)
	}
	return w.Body.String()
}

// A search that runs out of time gives an empty page, with more after it.
func TestAnExportIsWholeWithAnyNumberOfPages(t *testing.T) {
	s := &history.Snapshot{UserAgent: `a "b", c`}
	for want, gate := range map[int]gateWithPages{0: {}, 1: {pages: [][]*history.Snapshot{{s}}}, 3: {pages: [][]*history.Snapshot{{}, {s, s}, {}, {s}}}} {
		var snapshots []history.Snapshot
		if err := json.Unmarshal([]byte(gate.download(t, "json")), &snapshots); err != nil || len(snapshots) != want {
			t.Errorf("%d of %d snapshots in JSON: %v", len(snapshots), want, err)
		}
		if rows, err := csv.NewReader(strings.NewReader(gate.download(t, "csv"))).ReadAll(); err != nil || len(rows) != want+1 || rows[0][0] != "\ufeffRequestID" {
			t.Errorf("%d snapshots in CSV: %q, %v", want, rows, err)
		}
	}
}

func TestAnExportThatFailsPartWayBreaksTheConnection(t *testing.T) {
	defer func() {
		if cause, _ := recover().(error); !errors.Is(cause, http.ErrAbortHandler) {
			t.Errorf("it ended with %v", cause)
		}
	}()
	gateWithPages{pages: [][]*history.Snapshot{{{}}}, err: errors.New("the store is down")}.download(t, "csv")
}

// gateWithRows gives out its rows a page at a time.
type gateWithRows struct {
	searcher
	left int
}

func (g *gateWithRows) Page(_ context.Context, search records.Search) (page records.Page, err error) {
	size := min(search.Limit, g.left)
	g.left -= size
	page.Snapshots = slices.Repeat([]*history.Snapshot{{}}, size)
	if g.left > 0 {
		page.NextCursor = uuid.New()
	}
	return page, nil
}

type lineCounter struct {
	http.ResponseWriter
	lines int
}

func (c *lineCounter) Write(text []byte) (int, error) {
	c.lines += bytes.Count(text, []byte("\n"))
	return len(text), nil
}

func TestAnExportHasUpTo100000Rows(t *testing.T) {
	for _, stored := range []int{100_000, 100_001} {
		w := &lineCounter{ResponseWriter: httptest.NewRecorder()}
		d := dashboardOver(&gateWithRows{left: stored}, time.Time{})
		c := &call{Dashboard: d, w: w, r: httptest.NewRequest("GET", "/?format=json", nil), session: new(session)}
		if err := c.export(); err != nil || w.lines-1 != 100_000 { // The last line closes the array.
			t.Errorf("of %d rows, %d were exported: %v", stored, w.lines-1, err)
		}
	}
}

package dashboard

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/top"
)

// slowGate runs out of time with nothing found, and keeps what it was asked.
type slowGate struct {
	coverage records.Coverage
	asked    records.Search
}

func (g *slowGate) Page(_ context.Context, search records.Search) (records.Page, error) {
	g.asked = search
	return records.Page{Coverage: g.coverage}, nil
}

func (g *slowGate) Top(_ context.Context, search records.Search, _ ...top.Kind) (records.Ranking, error) {
	g.asked = search
	return records.Ranking{Coverage: g.coverage}, nil
}

func TestASearchThatStopsEarlySaysWhereAndGoesOn(t *testing.T) {
	stopped := time.Date(2030, 1, 1, 9, 30, 0, 0, time.UTC)
	cursor := history.NewRequestID(stopped)
	gate := &slowGate{coverage: records.Coverage{NextCursor: cursor, StoppedAt: stopped}}
	d := dashboardOver(gate, stopped.Add(time.Hour))
	open := func(address string) string {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/"+address, nil)
		c := &call{Dashboard: d, w: w, r: r, session: &session{Site: "a.test", Key: "key_1"}}
		if err := c.checkNamedSite(); err != nil {
			t.Fatal(err)
		}
		if err := routes["GET "+r.URL.Path[1:]](c); err != nil {
			t.Fatal(err)
		}
		return strings.ReplaceAll(w.Body.String(), "&amp;", "&")
	}
	for _, name := range []string{"search", "top"} {
		page, next := open(name+"?q=/rare&since=7d"), name+"?cursor="+cursor.String()+"&path=%2Frare&since=7d"
		if gate.asked.Cursor != uuid.Nil || strings.Contains(page, "Nothing was found") ||
			!strings.Contains(page, "09:30:00 on 1 Jan") || !strings.Contains(page, next+`">Go on from there`) {
			t.Errorf("%s:\n%s", name, page)
		}
		open(next)
		if asked := gate.asked; asked.Cursor != cursor || asked.Filter.Path != "/rare" || asked.Filter.Site != "a.test" {
			t.Errorf("%s went on with %+v", name, asked)
		}
	}
}

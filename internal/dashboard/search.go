package dashboard

import (
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
)

const pageSize = 50

var (
	nouns = map[history.Identifier]string{
		history.ByIP: "address", history.ByRequestID: "request", history.ByVisitorID: "visitor", history.ByDeviceID: "device", history.ByUserHID: "user",
	}
	// People paste a request id with the words or the JSON around it.
	pastedID = regexp.MustCompile(`(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)
)

type searchPage struct {
	history.Query
	Noun      string
	Decisions []string
	Found     []*history.Snapshot
	Older     string // the cursor of the next page
}

func (c *call) find(q history.Query) ([]*history.Snapshot, error) {
	if err := c.readers.Acquire(c.r.Context(), 1); err != nil {
		return nil, err
	}
	defer c.readers.Release(1)
	q.Site = c.session.Site
	return c.gate.Search(c.r.Context(), q)
}

// queries returns what the parameters may mean, the likeliest first. With no text, that is the latest of everything.
func (c *call) queries() (all []history.Query, err error) {
	text, by, decision := strings.TrimSpace(c.r.FormValue("q")), history.Identifier(c.r.FormValue("by")), c.r.FormValue("decision")
	before, _ := uuid.Parse(c.r.FormValue("before")) // Without it, this is the first page.
	if decision != "" && !slices.Contains(rollup.Decisions[:], decision) {
		return nil, refusal{http.StatusBadRequest, "The decision must be allow, challenge or block."}
	}
	if text == "" {
		all = append(all, history.Query{})
	}
	for _, each := range explain.Identifiers {
		value := text
		if each != history.ByIP && each != history.ByUserHID {
			value = pastedID.FindString(text)
		}
		if q, err := history.NewQuery(each, value); err == nil && (by == "" || by == each) {
			all = append(all, q)
		}
	}
	for i := range all {
		all[i].Decision, all[i].Before, all[i].Limit = decision, before, pageSize
	}
	if all == nil {
		return nil, refusal{http.StatusBadRequest, "That is not an address, an id or a user."}
	}
	return all, nil
}

// firstFound returns the first query that finds anything.
func (c *call) firstFound() (history.Query, []*history.Snapshot, error) {
	queries, err := c.queries()
	if err != nil {
		return history.Query{}, nil, err
	}
	for _, q := range queries {
		if found, err := c.find(q); err != nil || len(found) > 0 {
			return q, found, err
		}
	}
	return queries[0], nil, nil
}

func (c *call) search() error {
	q, found, err := c.firstFound()
	if err != nil {
		return err
	}
	if q.By == history.ByRequestID && found != nil {
		c.redirect("request?id=" + q.Value)
		return nil
	}
	q.Site = c.session.Site
	page := searchPage{Query: q, Noun: nouns[q.By], Decisions: rollup.Decisions[:], Found: found}
	if len(found) == pageSize {
		page.Older = found[pageSize-1].RequestID.String()
	}
	if found == nil && c.r.FormValue("by") == "" && q.By != history.ByIP {
		page.By, page.Noun = "", "" // Nothing says which kind it is.
	}
	return c.render(http.StatusOK, "search", "Requests", page)
}

func (c *call) request() error {
	q, err := history.NewQuery(history.ByRequestID, c.r.FormValue("id"))
	if err != nil {
		return refusal{http.StatusBadRequest, "That is not a request id."}
	}
	found, err := c.find(q)
	if err != nil {
		return err
	}
	if len(found) == 0 {
		return refusal{http.StatusNotFound, "This site has no such request. It may have expired, or not have been recorded."}
	}
	explanation := c.gate.Explain(found[0])
	return c.render(http.StatusOK, "request", explanation.Outcome, explanation)
}

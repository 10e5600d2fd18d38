package dashboard

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

type requestPage struct {
	explain.Explanation
	Actions actions
	// Pivots lead to the requests that share a fact, by the fact's name.
	Pivots    map[string]string
	CanUnlock bool
	// Notice and Problem say how unlocking went.
	Notice, Problem string
}

func (c *call) request() error {
	snapshot, err := c.findRequest()
	if err != nil {
		return err
	}
	return c.renderRequest(http.StatusOK, snapshot, requestPage{})
}

func (c *call) findRequest() (*history.Snapshot, error) {
	q, err := history.NewQuery(history.ByRequestID, c.r.FormValue("id"))
	if err != nil {
		return nil, refusal{http.StatusBadRequest, "That is not a request id."}
	}
	found, err := c.find(c.searchOf(selection{Filter: history.Filter{By: q.By, Value: q.Value}}, 1))
	if err != nil {
		return nil, err
	}
	if len(found.Snapshots) == 0 {
		return nil, refusal{http.StatusNotFound, "This site has no such request. It may have expired, or not have been recorded."}
	}
	return found.Snapshots[0], nil
}

func (c *call) renderRequest(status int, s *history.Snapshot, page requestPage) error {
	page.Explanation, page.Actions = c.gate.Explain(s), c.actionsOnSender(s)
	page.CanUnlock = c.session.manages && s.Event != "" && s.Value(history.ByUserHID) != ""
	page.Pivots = map[string]string{}
	for name, filter := range map[string]history.Filter{
		"Request": {Path: history.CleanPath(s.Path), Exact: true},
		"Country": {Country: s.CountryCode},
		"Network": {ASN: s.ASN},
		"Client":  {Client: s.Browser},
	} {
		if filter != (history.Filter{}) {
			page.Pivots[name] = linkWith(filter.Values(), "search")
		}
	}
	return c.render(status, "request", page.Outcome, page)
}

// unlock needs the account's name, since budgets are kept by its spellings and a snapshot has only a hash.
func (c *call) unlock() error {
	if !c.session.manages {
		return errNotManager
	}
	snapshot, err := c.findRequest()
	if err != nil {
		return err
	}
	name := strings.TrimSpace(c.r.PostFormValue("account"))
	isTheirs, err := c.isRequestOf(name, snapshot)
	if err != nil {
		return err
	}
	if !isTheirs {
		page := requestPage{Problem: "Nothing was unlocked: that is not the name of this request’s account."}
		return c.renderRequest(http.StatusBadRequest, snapshot, page)
	}
	wasUsed, err := c.gate.Unlock(c.r.Context(), c.session.Site, name)
	if err != nil {
		return asRefusal(err)
	}
	page := requestPage{Notice: "The account is unlocked: it has its budget of attempts back."}
	if !wasUsed {
		page.Notice = "The account was not locked: it has used none of its budget of attempts."
	}
	return c.renderRequest(http.StatusOK, snapshot, page)
}

// isRequestOf reports whether a search for a user finds the snapshot.
func (c *call) isRequestOf(name string, s *history.Snapshot) (bool, error) {
	if _, err := history.NewQuery(history.ByUserHID, name); err != nil || name == s.UserHID {
		return false, nil //nolint:nilerr // It is nobody's name. Nor is the hash, which a search would find.
	}
	at := history.TimeOf(s.RequestID)
	filter := history.Filter{By: history.ByUserHID, Value: name, Since: at, Until: at.Add(time.Millisecond)}
	found, err := c.find(c.searchOf(selection{Filter: filter}, records.MaxRows))
	return slices.ContainsFunc(found.Snapshots, func(other *history.Snapshot) bool { return other.RequestID == s.RequestID }), err
}

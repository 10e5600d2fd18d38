package dashboard

import (
	"net/http"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

type requestPage struct {
	explain.Explanation
	Actions   actions
	Offers    []offer
	CanUnlock bool
	// Notice says how unlocking went.
	Notice string
}

func (c *call) request() error {
	snapshot, err := c.findRequest()
	if err != nil {
		return err
	}
	return c.renderRequest(snapshot, "")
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

func (c *call) renderRequest(s *history.Snapshot, notice string) error {
	page := requestPage{
		Explanation: c.node.Core.Records.Adviser().Explain(s),
		Actions:     c.actionsOnSender(s),
		CanUnlock:   c.session.manages && hasAccount(s),
		Notice:      notice,
	}
	for _, rule := range page.Rules {
		page.Offers = append(page.Offers, c.offerOf(rule))
	}
	for i, note := range page.Notes {
		page.Notes[i] = c.hideFiles(note)
	}
	return c.render(http.StatusOK, "request", page.Outcome, page)
}

// unlock takes a request's id, since history knows an account only by its hash.
func (c *call) unlock() error {
	snapshot, err := c.findRequest()
	if err != nil {
		return err
	}
	if !hasAccount(snapshot) {
		return refusal{http.StatusBadRequest, "That request is for no account."}
	}
	wasUsed, err := c.node.Unlock(c.r.Context(), c.session.Site, snapshot.UserHID)
	switch {
	case err != nil:
		return asRefusal(err)
	case wasUsed:
		return c.renderRequest(snapshot, "The account is unlocked: it has its guesses back, and so has whoever was guessing.")
	}
	return c.renderRequest(snapshot, "The account was not locked: none of its guesses are used.")
}

func hasAccount(s *history.Snapshot) bool { return s.Event != "" && s.Value(history.ByUserHID) != "" }

package gate

import (
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/gate/refusal"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/policy"
)

// BlockedError is a block that the server's own error routes are to answer, under on_block error.
type BlockedError struct{ Status int }

func (*BlockedError) Error() string { return "blocked by riskgate" }

// Refuse answers a request whose verdict refuses it. If it returns an error, it has set
// headers but written nothing.
func (v *Visit) Refuse(w http.ResponseWriter, r *http.Request) *BlockedError {
	verdict := &v.verdict
	var lockedFor time.Duration
	if verdict.Decision == policy.Block && verdict.Cause == policy.CauseScore && v.unreadable == nil {
		lockedFor = v.attempt.LockedFor()
	}
	answer := v.core.refusals.Prepare(w.Header(), r, &refusal.Refusal{
		Style:      &verdict.settings.style,
		RequestID:  v.requestID(),
		Decision:   verdict.Decision,
		Retry:      verdict.Retry,
		RetryAfter: verdict.RetryAfter,
		Waitable:   verdict.Waitable,
		LockedFor:  lockedFor,
		Unreadable: v.unreadable,
		// A screen refuses a copy of the request, whose body the app has taken.
		HasReachedApp: r.Body == http.NoBody && r.ContentLength < 0 && !v.onlyAsked,
		Client:        v.refusedClient(),
	})
	if answer.ForErrorRoutes {
		return &BlockedError{answer.Status}
	}
	if answer.ShowsChallenge && !v.crowd.request.IsPrefetch() {
		v.core.countChallenge(v.jar.Site, issued)
	}
	v.resetHeaders = answer.ResetHeaders
	v.core.Fault("page", answer.Send(w))
	return nil
}

func (v *Visit) refusedClient() refusal.Client {
	return refusal.Client{
		Time:          v.time,
		Addr:          v.facts.Addr,
		Agent:         v.evidence.Agent,
		Path:          v.target.path,
		Query:         v.target.query,
		Jar:           v.jar,
		Cookies:       v.cookies,
		IsWaiting:     v.held.Waiting,
		UsedArrival:   v.usedArrival,
		ViaOtherProxy: v.onlyAsked,
	}
}

const issued = "issued"

// countChallenge counts one that was issued, or an answer by its result.
func (c *Core) countChallenge(site, result string) {
	c.Metrics.CountChallenge(result)
	totals := c.Records.Totals()
	switch {
	case totals == nil:
	case result == issued:
		totals.Change(site, c.Now(), func(summary *rollup.Summary) { summary.Issued++ })
	case result == challenge.Solved:
		totals.Change(site, c.Now(), func(summary *rollup.Summary) { summary.Solved++ })
	}
}

package gate

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Capacity is what the option of that name says: one of these, or a number of slots on top of auto.
type Capacity int

// The words.
const (
	CapacityAuto Capacity = -1
	CapacityOff  Capacity = -2
)

// Enter takes a request that a check has let in to the app of that name, which may be "" if it
// is the site's alone. Unless it returns nil, the request has to wait: call Await with the channel.
func (v *Visit) Enter(check *Check, app string, r *http.Request) (decided <-chan struct{}) {
	s := v.core.settingsFor(check, v.jar.Site)
	if v.verdict.Refuses() || s.capacity == CapacityOff {
		return nil
	}
	ticket := &capacity.Ticket{Request: v.describeLoad(s, cmp.Or(app, v.jar.Site), r)}
	now := v.core.Now()
	if earlier := v.ticket; earlier != nil {
		if !ticket.IsStricterThan(&earlier.Request) {
			return nil
		}
		earlier.Close(now)
	}
	v.ticket = ticket
	if r.ContentLength != 0 && r.Body != nil {
		r.Body = &timedBody{r.Body, ticket, v.core.Now}
	}
	return v.core.Capacity.Enter(ticket, now)
}

// Await waits for the request's turn. If that does not come, the verdict becomes a refusal.
func (v *Visit) Await(ctx context.Context, decided <-chan struct{}) {
	reason := "The app had no room, and the wait ran out"
	select {
	case <-decided:
		if !v.ticket.IsRefused() {
			v.core.Metrics.Waits.WithLabelValues(v.jar.Site, "admitted").Inc()
			return
		}
	case <-ctx.Done():
		reason = "The app had no room, and the client left while it waited"
	}
	v.core.Metrics.Waits.WithLabelValues(v.jar.Site, "refused").Inc()
	refuseAsBusy(&v.verdict.Outcome, reason)
	v.verdict.Monitor = false
}

func (v *Visit) describeLoad(s *settings, app string, r *http.Request) capacity.Request {
	verdict, isProven := &v.verdict, v.facts.Proof.State == evaluate.Proven
	load := capacity.Request{
		App:        app,
		Site:       v.jar.Site,
		Addr:       v.facts.Addr,
		ASN:        v.facts.Network.ASN,
		Agent:      v.userAgent,
		Method:     r.Method,
		Path:       v.target.path,
		Query:      v.target.query,
		NeverWaits: verdict.Cause == policy.CauseRule && verdict.Decision == policy.Allow && !verdict.ForAnyone,
		Monitor:    s.monitor,
	}
	if isProven && !v.facts.Proof.Signed {
		load.Agent = v.evidence.Agent.Name
	}
	// A pass lowers the score, so this is also how its holder is let in.
	isOpen := verdict.Decision == policy.Allow && !isProven &&
		(verdict.Cause == policy.CauseScore || verdict.Cause == policy.CausePass || verdict.Cause == policy.CausePreset)
	hasPass := v.facts.Token == evaluate.TokenValid
	if hasPass {
		load.PassIssued = v.held.Issued
	}
	if v.evidence.Agent.Category == useragent.Browser || hasPass {
		request := v.identify(r)
		load.Client, load.IsReturning = uint64(request.Client()), request.IsReturning()
		if len(v.cookies) > 0 {
			client := v.refusedClient()
			load.FirstTried = v.core.refusals.FirstTried(&client)
		}
		// Under crowd off, nothing else has the detector learn who has been here.
		v.crowd.isWatched = v.crowd.isWatched || isOpen && verdict.Cause != policy.CausePreset
	} else {
		load.IsLocal = isLocal(v.facts.Addr, r)
	}
	hasOldPass := hasPass && v.time.Sub(v.held.Issued) >= crowd.ReturnAfter
	if isOpen && !hasOldPass && !load.IsReturning {
		load.Slots = max(int(s.capacity), 0)
	}
	return load
}

// timedBody keeps the time that a client takes over its upload from being counted as the app's.
type timedBody struct {
	io.ReadCloser
	ticket *capacity.Ticket
	now    func() time.Time
}

func (b *timedBody) Read(p []byte) (int, error) {
	b.ticket.BeginRead()
	n, err := b.ReadCloser.Read(p)
	b.ticket.EndRead(b.now())
	return n, err
}

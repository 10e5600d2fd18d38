package gate

import (
	"cmp"
	"context"
	"encoding/binary"
	"io"
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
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
	verdict := &v.verdict
	verdict.Decision, verdict.Cause, verdict.Retry, verdict.Reason = policy.Block, policy.CauseCapacity, policy.RetryBusy, reason
	verdict.Rule, verdict.Monitor = "", false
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
		Path:       v.path,
		Query:      v.query,
		NeverWaits: verdict.Cause == policy.CauseRule && verdict.Decision == policy.Allow && !verdict.ByProfile,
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
		load.FirstTried = v.firstTried()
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

// The busy page's cookie says when its URL was first asked for, so that the person keeps their
// place. It is signed for that URL, and is worth nothing for any other.
const (
	placeCookie   = "place"
	placeLifetime = 2 * time.Minute
)

func (v *Visit) placeScope() string { return v.jar.Site + " " + v.path + "?" + v.query }

// firstTried returns the zero Time for a request that brings no such cookie.
func (v *Visit) firstTried() time.Time {
	if len(v.cookies) == 0 {
		return time.Time{}
	}
	for value := range v.jar.Values(v.cookies, placeCookie) {
		if opened, ok := v.core.places.Open(v.placeScope(), value); ok && len(opened.Payload) == 8 {
			return time.Unix(int64(binary.BigEndian.Uint64(opened.Payload)), 0) //nolint:gosec // It was signed as int64.
		}
	}
	return time.Time{}
}

// serveBusyPage has the browser try again by itself. The delays differ, so that all do not come back together.
func (v *Visit) serveBusyPage(w http.ResponseWriter, r *http.Request) {
	since := binary.BigEndian.AppendUint64(nil, uint64(cmp.Or(v.firstTried(), v.time).Unix())) //nolint:gosec // It is read as signed again.
	http.SetCookie(w, v.jar.Cookie(placeCookie, v.core.places.Sign(v.placeScope(), since), placeLifetime))
	data := v.pageData(r)
	v.resetHeaders = func(header http.Header) { page.SetBusyHeaders(header, data) }
	v.core.Fault("page", page.ServeBusy(w, data, v.planRefresh(w, r, 3+int(v.id[15])%3)))
}

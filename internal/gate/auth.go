package gate

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
	"github.com/riskgate/caddy-riskgate/policy"
)

// nginx shows a client nothing of the answer to auth_request, and takes any status but 2xx, 401
// and 403 for an error. So a proxy can ask at ticketPath, where a refusal is a bare 403 with a
// ticket. It then sends the client's request to refusalPath with that ticket, and gets the page
// or the JSON. Only the first of the two is judged and recorded.
const (
	ticketPath   = "/with-ticket"
	refusalPath  = "/refusal"
	headerTicket = "Riskgate-Ticket"
)

const (
	untrustedAsker = "riskgate_auth answers only a trusted proxy, and this peer is not one: " +
		"add its address to trusted_proxies in the servers global option"
	unroutedWarning = "the proxy asked about a request for " + page.Prefix + ", so nobody can answer a challenge: " +
		"have it send those requests here unchecked"
)

// AuthRequest is another proxy's question about a request that it has received.
type AuthRequest struct {
	visit  *Visit
	path   string // the question's own
	ticket string
}

// ReadAuthRequest turns a proxy's question into the client's request, in place, and makes that the
// visit's. If it cannot, it says why in the response and returns nil.
func (v *Visit) ReadAuthRequest(w http.ResponseWriter, r *http.Request) *AuthRequest {
	if !v.peerOf(r).Proxied {
		v.core.warnOnce(untrustedAsker, peerField(r))
		reply.Error(w, http.StatusForbidden, untrustedAsker)
		return nil
	}
	// This is a client's own request, such as /a/../.riskgate/, that the proxy sent here
	// unchecked. Its headers are the client's to choose.
	if strings.Contains(strings.ToLower(r.URL.Path), strings.TrimSuffix(page.Prefix, "/")) {
		reply.Error(w, http.StatusNotFound, "not_found")
		return nil
	}
	question := &AuthRequest{visit: v, path: r.URL.Path}
	if question.path == refusalPath {
		question.ticket = r.URL.Query().Get("ticket")
	}
	if err := readForwarded(r); err != nil {
		problem := "riskgate_auth cannot read the proxy's question, since " + err.Error()
		v.core.warnOnce(problem, peerField(r))
		reply.Error(w, http.StatusBadRequest, problem)
		return nil
	}
	if strings.Contains(r.URL.Path, page.Prefix) {
		v.core.warnOnce(unroutedWarning, peerField(r))
	}
	if question.path != refusalPath && !purpose.IsRead(r) {
		r.ContentLength = -1 // The body is not here, so the challenge page must not send a form again empty.
	}
	v.target = targetOf(r)
	v.onlyAsked = true
	return question
}

// Answer judges the client's request. One that may pass gets a 204 with the headers for the app,
// and one that may not gets what the client is to see.
func (q *AuthRequest) Answer(w http.ResponseWriter, r *http.Request, check *Check) *BlockedError {
	v := q.visit
	if q.path == refusalPath {
		if err := q.restoreRefusal(check, r); err != nil {
			reply.Error(w, http.StatusForbidden, err.Error())
			return nil
		}
		return v.Refuse(w, r)
	}
	verdict := v.Apply(check, r)
	v.End(Response{})
	switch {
	case !verdict.Refuses():
		v.crowd.noteUnseenResponse(v.core.Crowd)
		v.TellApp(w.Header())
		v.toSet = v.toSet[:min(len(v.toSet), 1)] // Proxies copy only one, and a renewed pass comes first.
		w.WriteHeader(http.StatusNoContent)
	case q.path == ticketPath:
		w.Header().Set(headerTicket, v.core.tickets.Sign(v.jar.Site, ticketFor(v.id, verdict, v.held.Waiting)))
		reply.Send(w, http.StatusForbidden, "", nil)
	default:
		return v.Refuse(w, r)
	}
	return nil
}

// ticket is all of a verdict that Refuse needs.
type ticket struct {
	ID                uuid.UUID
	Decision          policy.Decision
	Retry             policy.Retry
	RetryAfter        time.Duration
	Waitable, Waiting bool
}

func ticketFor(id uuid.UUID, verdict *Verdict, isWaiting bool) []byte {
	t := ticket{id, verdict.Decision, verdict.Retry, verdict.RetryAfter, verdict.Waitable, isWaiting}
	payload, _ := json.Marshal(t) // It has only plain values.
	return payload
}

// restoreRefusal gives the visit the verdict of an earlier one, which has been recorded.
func (q *AuthRequest) restoreRefusal(check *Check, r *http.Request) error {
	v := q.visit
	v.extract(check, r)
	opened, _ := v.core.tickets.Open(v.jar.Site, q.ticket) // A forgery has no payload.
	var t ticket
	if json.Unmarshal(opened.Payload, &t) != nil {
		return errors.New("forbidden") // nginx sends its own 403s here too, with no ticket.
	}
	v.id = t.ID
	v.held.Waiting = t.Waiting
	outcome := policy.Outcome{Decision: t.Decision, Retry: t.Retry, RetryAfter: t.RetryAfter, Waitable: t.Waitable}
	v.verdict = Verdict{Outcome: outcome, settings: v.core.settingsFor(check, v.jar.Site)}
	v.ended = true
	return nil
}

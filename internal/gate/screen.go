package gate

import (
	"net/http"
	"slices"

	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/gate/limit"
	"github.com/riskgate/caddy-riskgate/internal/gate/opening"
	"github.com/riskgate/caddy-riskgate/internal/util/media"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Screen is the writer for the app's answer to a request that only an opening has let in.
type Screen struct {
	*opening.Filter
	// Blocked is set if the answer has been dropped, and the server's error routes are to give the refusal.
	Blocked *BlockedError

	visit   *Visit
	request *http.Request
}

// NewScreen returns nil if the visit may have any answer. Otherwise call Finish once the app is done.
func NewScreen(v *Visit, w http.ResponseWriter, r *http.Request) *Screen {
	if len(v.bindings) == 0 || v.verdict.Refuses() {
		return nil
	}
	// A refusal goes by the request as it is now. The app gets the body, so no page of ours may send that again.
	asSent := r.Clone(r.Context())
	if !purpose.IsRead(r) {
		asSent.Body, asSent.ContentLength = http.NoBody, -1
	}
	s := &Screen{visit: v, request: asSent}
	s.Filter = opening.NewFilter(w, r, s)
	if slices.ContainsFunc(v.bindings, func(b *binding) bool { return !b.refusal.Monitor }) {
		opening.AskForReadable(r.Header)
	}
	return s
}

// Decide implements [opening.Screen].
func (s *Screen) Decide(answer *opening.Answer) opening.Action {
	v := s.visit
	if v.verdict.Refuses() {
		return opening.Pass // This is a later directive's refusal.
	}
	findings := make([]opening.Finding, len(v.bindings))
	for i, b := range v.bindings {
		findings[i] = opening.Judge(b.answer, answer)
		if findings[i].Action == opening.Wait {
			return opening.Wait
		}
	}
	action := opening.Pass
	for i, b := range v.bindings {
		finding := findings[i]
		if finding.Action == opening.DropBody && s.prefersChallenge(b, answer.Status) {
			finding.Action = opening.Replace
		}
		if finding.Action == opening.Replace && s.hasLoggedIn(answer) {
			finding = opening.Finding{IsRight: true}
		}
		b.misses.Count(finding, answer.Status, v.core.Now())
		action = max(action, s.enforce(b, finding, answer))
	}
	return action
}

// CountError learns from a handler that has failed with a status and written nothing, as Caddy's basic_auth does.
func (s *Screen) CountError(status int, header http.Header) {
	if s.visit.verdict.Refuses() || s.HasAnswer() {
		return
	}
	answer := opening.AnswerTo(s.request)
	answer.Status, answer.Header, answer.IsWhole = status, header, true
	for _, b := range s.visit.bindings {
		b.misses.Count(opening.Judge(b.answer, &answer), status, s.visit.core.Now())
	}
}

// prefersChallenge is true where a person would be left with an empty error page. At a 401 their browser prompts them.
func (s *Screen) prefersChallenge(b *binding, status int) bool {
	isError := status >= http.StatusBadRequest && status != http.StatusUnauthorized
	return isError && b.refusal.Decision == policy.Challenge && purpose.IsNavigation(s.request)
}

// hasLoggedIn tells a guarded login of the app's answer, which must happen before a refusal takes its
// place. It reports whether the request's own credentials were right, and so were not made up.
func (s *Screen) hasLoggedIn(answer *opening.Answer) bool {
	v := s.visit
	if v.attempt == nil || v.ended {
		return false
	}
	v.endAttempt(Response{Status: answer.Status, Header: answer.Header})
	return answer.HasCredentials && v.attempt.HasSignedIn()
}

// enforce brings the verdict into line with a finding, and returns what is to be done.
func (s *Screen) enforce(b *binding, finding opening.Finding, answer *opening.Answer) opening.Action {
	v, action := s.visit, finding.Action
	switch {
	case v.ended: // The request has been recorded, as it has when an error route answers.
		action = min(action, opening.DropBody)
	case action == opening.DropBody && b.answer != policy.AnswerHeaders && !b.refusal.Monitor:
		v.verdict.Reason += "; the page that came with the app's status was left out"
	case action == opening.Replace:
		refusal := b.refuse("the app answered with " + finding.Got)
		if refusal.Refuses() {
			// The app has done the work, so it is timed, and no limit gives the request back.
			if v.ticket != nil {
				v.ticket.Answered(media.KindOf(answer.Header), v.core.Now())
			}
			v.charges = limit.Charges{}
		}
		if refusal.outranks(&v.verdict) {
			v.verdict = refusal
		}
	}
	if b.refusal.Monitor {
		return opening.Pass
	}
	return action
}

// Refuse implements [opening.Screen].
func (s *Screen) Refuse(w http.ResponseWriter) (isWritten bool) {
	s.visit.End(Response{})
	s.Blocked = s.visit.Refuse(w, s.request)
	return s.Blocked == nil
}

package gate

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/client/crawler"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/policy"
)

// What a snapshot keeps of the text that a client chose, in bytes.
const (
	maxRecordedPath = 1024
	maxRecordedHost = 253
	// From a request whose line, host and User-Agent are no longer than this, it copies nothing.
	maxHeldSize = 1024
)

const (
	// followUpWait is how long a snapshot waits for a crawler's proof that came too late for its request.
	followUpWait = 10 * time.Second
	maxFollowUps = 256
)

// record queues the snapshot if a directive wants it, and a webhook if the site does, and adds to the totals.
func (v *Visit) record() {
	countLiveRule(v.core.Rules, &v.verdict.Outcome)
	log := v.core.Records
	to := records.Audience{
		Sinks:      v.outputs&recordOutput(v.verdict.Decision) != 0 && len(log.Sinks) > 0,
		Subscriber: log.Subscriber(v.jar.Site, webhookKind(v.attempt.Summary().Event, v.source, v.verdict.Decision)),
	}
	// The totals include the decisions that record leaves out, or they would show only refusals.
	totals := log.Totals()
	counted := totals != nil && v.outputs&recordAll != 0
	if to.IsEmpty() && !counted {
		return
	}
	snapshot := v.Snapshot()
	if counted {
		totals.Add(snapshot)
	}
	log.Publish(snapshot, to, false)
	if proof := v.facts.Proof; proof.State == evaluate.Pending && !proof.Signed && v.attempt == nil && !to.IsEmpty() {
		v.core.followUp(snapshot, to, v.facts, v.evidence.Agent, &v.verdict)
	}
}

func webhookKind(event, source string, decision policy.Decision) string {
	switch {
	case event != "":
		return site.NotifyAccounts
	case source == history.SourceAPI:
		return site.NotifyAPI
	case source == history.SourceBrowser:
		return site.NotifyIdentifications
	}
	return string(decision)
}

// Snapshot returns the record of a judged visit.
func (v *Visit) Snapshot() *history.Snapshot {
	agent, network, verdict := v.evidence.Agent, &v.evidence.Network, &v.verdict
	s := &history.Snapshot{
		RequestID:       v.id,
		SessionID:       v.identity.SessionID,
		CookieID:        v.identity.CookieID,
		DeviceID:        v.identity.DeviceID,
		VisitorID:       v.identity.VisitorID,
		UserHID:         cmp.Or(v.identity.UserHID, history.Anonymous),
		LastRequestTime: v.time.UTC().Truncate(time.Microsecond),
		Source:          cmp.Or(v.source, history.SourceInline),
		Site:            v.jar.Site,

		Decision: string(verdict.Decision),
		Monitor:  verdict.Monitor,
		Cause:    string(verdict.Cause),
		Reason:   verdict.Reason,
		Rule:     verdict.Rule,
		Score:    verdict.Score,
		Signals:  signalNames(verdict.Terms),
		Details:  details(verdict.Terms),
		Token:    string(v.evidence.Token),

		ChallengeBlocked: verdict.ChallengeBlocked,

		IP:             v.core.Records.Truncation.Apply(v.facts.Addr),
		Country:        network.Country(),
		CountryCode:    network.CountryCode,
		ASN:            network.ASN,
		Network:        network.Owner,
		ConnectionType: network.ConnectionType(),

		Host:         cut(site.Normalize(v.host), maxRecordedHost),
		Method:       cut(v.facts.Method, 32),
		Path:         recordedPath(v.target.path),
		Protocol:     cut(v.facts.Protocol, 16),
		JA4:          ja4Of(v.facts.Hello),
		UserAgent:    cut(v.userAgent, useragent.MaxLength),
		OS:           agent.OS,
		Browser:      agent.Name,
		DeviceType:   agent.Device,
		CustomFields: v.customFields,
	}
	// Those texts are parts of longer ones, which a queued snapshot would hold on to.
	if v.target.lineLength+len(v.host)+len(v.userAgent) > maxHeldSize || v.source == history.SourceAPI {
		for _, text := range [...]*string{&s.Host, &s.Method, &s.Path, &s.Protocol, &s.UserAgent} {
			*text = strings.Clone(*text)
		}
	}
	if attempt := v.attempt.Summary(); attempt.Event != "" {
		s.Event, s.EventStatus = attempt.Event, string(attempt.Status)
		if attempt.Account != (account.ID{}) {
			s.UserHID = attempt.Account.String()
		}
	}
	if agent.Category.IsBot() {
		s.Bot = string(agent.Category)
	}
	return s
}

func signalNames(terms []evaluate.Term) []string {
	names := []string{}
	for _, term := range terms {
		if term.Signal != "" {
			names = append(names, string(term.Signal))
		}
	}
	return names
}

// details lists the signals' terms, in order, and then the adjustments.
func details(terms []evaluate.Term) []history.Detail {
	details := make([]history.Detail, 0, len(terms))
	for _, ofSignals := range [...]bool{true, false} {
		for _, term := range terms {
			if (term.Signal != "") == ofSignals {
				details = append(details, history.Detail{Value: term.Value, Description: term.Description})
			}
		}
	}
	return details
}

// recordedPath leaves out parameters such as "jsessionid=", which are credentials.
// Their semicolon stays, to show that there were some.
func recordedPath(path string) string {
	if at := strings.IndexByte(path, ';'); at >= 0 {
		path = path[:at+1]
	}
	return cut(path, maxRecordedPath)
}

// cut returns the start of a client's text, as valid UTF-8.
func cut(text string, limit int) string {
	text = text[:min(len(text), limit)]
	if utf8.ValidString(text) {
		return text
	}
	return strings.ToValidUTF8(text, "?")
}

// truncate is cut, and lets go of the rest of the text.
func truncate(text string, limit int) string { return strings.Clone(cut(text, limit)) }

// followUp waits for a crawler's proof that came too late for its request, and
// publishes the snapshot again if that changes the score. The decision stays what
// was done at the time.
func (c *Core) followUp(published *history.Snapshot, to records.Audience, facts evaluate.Request, agent *useragent.Agent, verdict *Verdict) {
	select {
	case c.followUps <- struct{}{}:
	default:
		return
	}
	// The request will be gone, so copy what is needed. The rules that matched it match again.
	s := *verdict.settings
	facts.Header = facts.Header.Clone()
	s.policy.Rules = nil
	for _, rule := range verdict.ScoredBy {
		s.policy.Rules = append(s.policy.Rules, policy.Rule{
			Name:  rule.Name,
			Score: rule.Score,
			Match: func(*http.Request) bool { return true },
		})
	}
	go func() {
		defer func() { <-c.followUps }()
		facts.Proof = crawler.Verify(context.Background(), agent, facts.Addr, facts.Network, c.Intel.Resolver, followUpWait)
		evidence := s.engine.Validate(&facts)
		outcome := s.policy.Decide(policy.Input{
			Evidence: &evidence,
			Request:  &http.Request{Method: facts.Method},
			Path:     published.Path,
		})
		if outcome.Score == published.Score {
			return
		}
		updated := *published
		updated.Score, updated.Signals, updated.Details = outcome.Score, signalNames(outcome.Terms), details(outcome.Terms)
		updated.Reason += "; reverse DNS changed the score afterwards"
		c.Records.Publish(&updated, to, true)
	}()
}

// Package policy decides what to do with a request, given the evidence about it.
// It keeps no state and does no I/O.
//
// The first of these that applies decides: an [Override]; a rule that allows, challenges or
// blocks; a preset that blocks; a preset that allows, or a built-in exemption; the
// thresholds.
package policy

import (
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
)

// Decision is what happens to a request.
type Decision string

// The decisions, from the mildest.
const (
	Allow     Decision = "allow"
	Challenge Decision = "challenge"
	Block     Decision = "block"
)

// Thresholds are the lowest scores that are challenged and blocked.
type Thresholds struct {
	Challenge int `json:"challenge"`
	Block     int `json:"block"`
}

// Rule decides, limits, or moves the score of the requests that it matches.
type Rule struct {
	Name string
	// Decision is empty for a rule that only adds Score, or that has a Limit.
	Decision Decision
	// Answer makes a rule that allows an opening for that kind of answer alone.
	Answer Answer
	Score  int
	Limit  *Limit
	Match  func(*http.Request) bool
	// YieldsToBlocked keeps the rule from deciding for a client whose preset is blocked.
	// The rules of an app's profile do that, since the operator did not write them.
	YieldsToBlocked bool
}

// Limit is how many requests may be let in during a window. A policy only says which
// limits a request comes under, in [Outcome.Limits]. Its caller does the counting.
type Limit struct {
	Requests int
	Window   time.Duration
	By       CountBy
	// ID names the limit's counts. It is the same on every node, and after a reload.
	ID string
}

// CountBy says which requests share a limit's count.
type CountBy string

// The ways to count.
const (
	ByClient  CountBy = "client"  // a pass or visitor, or else an address and User-Agent
	ByAddress CountBy = "address" // an IPv4 address, or an IPv6 /64
	ByNetwork CountBy = "network" // an ASN, or else a /16 or an IPv6 /32
	ByName    CountBy = "name"    // the client's name, such as GPTBot
	BySite    CountBy = "site"    // everyone
)

// Policy is a complete set of choices. Start from [Default].
type Policy struct {
	Thresholds Thresholds
	Weights    evaluate.Weights
	Rules      []Rule
	// Allowed and Blocked are kinds of client. Search engines and signed agents
	// are allowed unless they are blocked.
	Allowed, Blocked []Preset
	// PresetRate is the requests a minute that an allowed preset gives one address,
	// unless its client has proved who it is. The budgets for the whole site grow with it.
	PresetRate int
	// TokenRequired challenges every client that has no pass.
	TokenRequired bool
	// OneTimeToken blocks every request that has no unused one-time token.
	OneTimeToken bool
	// TimedPass honours a pass that was earned by waiting.
	TimedPass bool
	// BlockChallenged blocks what would have been challenged.
	BlockChallenged bool
}

const defaultPresetRate = 300

// Default returns the policy of a bare riskgate directive.
func Default() Policy {
	return Policy{Thresholds: Thresholds{Challenge: 55, Block: 80}, PresetRate: defaultPresetRate, TimedPass: true}
}

// Outcome is a decision and its explanation.
type Outcome struct {
	Decision Decision
	// Score is from 0 to 100, and Terms add up to it.
	Score int
	Terms []evaluate.Term
	// BotScore is the score without the evidence about the account.
	BotScore int
	// Cause is the kind of thing that decided. Reason says it in words, and Rule
	// names the rule if it was one.
	Cause  Cause
	Reason string
	Rule   string
	// ForAnyone is set if what decided vouches for no client: a profile's rule, a rule for one
	// kind of answer, or a preset that any program can meet.
	ForAnyone bool
	// Answer is the kind of answer that the request is allowed for, and Opening names what allows it.
	Answer  Answer
	Opening string
	// Otherwise is the refusal that takes the place of any other kind of answer. It is nil for a client
	// that needed no opening. A policy sees no answers, so its caller does the checking.
	Otherwise *Outcome
	// ScoredBy is the rules that moved the score.
	ScoredBy []*Rule
	// Limits is the matching rules that have a Limit, up to the operator's rule that allows the request.
	Limits []*Rule
	// ChallengeBlocked is set on a block that BlockChallenged made of a challenge.
	ChallengeBlocked bool
	// StepUp is set on a challenge that is about the account. Solving a puzzle does
	// not answer it: that takes a second factor.
	StepUp bool
	// Waitable is set on a challenge that a timed pass would clear, or leave to a step-up.
	Waitable bool
	// Retry is set on a refusal that the client should try again after.
	Retry Retry
	// RetryAfter is how long until that is worth doing, if it is known.
	RetryAfter time.Duration
}

// Cause is the kind of thing that decided.
type Cause string

// The causes.
const (
	CauseBan       Cause = "ban"       // a live rule or a list bans the client
	CauseAdmit     Cause = "admit"     // a live rule admits it
	CauseRule      Cause = "rule"      // one of the operator's rules matched
	CausePreset    Cause = "preset"    // a preset covers this kind of client
	CauseExemption Cause = "exemption" // any client may make this request
	CauseScore     Cause = "score"     // the score, held against the thresholds
	CausePass      Cause = "pass"      // a pass, or the lack of one, took the score across a threshold
	CauseCapacity  Cause = "capacity"  // the app had no room for it
	CauseLimit     Cause = "limit"     // the request would have been let in, but was over a limit
	CauseAnswer    Cause = "answer"    // an opening was for another kind of answer than the app gives
	CauseFault     Cause = "fault"     // an internal fault left the decision to on_error
)

// Retry is why a refusal is only for now.
type Retry string

// The reasons to retry.
const (
	RetryUnproven Retry = "unproven" // its proof has not come yet
	RetryTooFast  Retry = "too_fast" // it is over its preset's rate
	RetryLimit    Retry = "limit"    // it is over a limit
	RetryBusy     Retry = "busy"     // the app has no room for it
)

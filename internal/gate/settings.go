package gate

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate/refusal"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Options is one layer of policy, which has been checked and loaded. A field that is zero
// is inherited. caddymodule.Options says what each means.
type Options struct {
	Monitor        *bool
	Thresholds     *policy.Thresholds
	Token          string
	Rules          []policy.Rule
	Allow, Block   []policy.Preset
	PresetRate     int
	HighRate       *int
	Crowd          crowd.Mode
	Capacity       Capacity
	Guesses        *account.Limit
	Transport      *bool
	Weights        evaluate.Weights
	Record         []string
	Headers        []string
	OnChallenge    string
	OnBlock        string
	OnError        policy.Decision
	Difficulty     int
	PassLifetime   time.Duration
	TimedPass      *bool
	Contact        string
	BasePath       string
	ChallengeReply refusal.Reply
	BlockReply     refusal.Reply
}

// settings are one check's options for one site, with everything inherited.
type settings struct {
	engine      evaluate.Engine
	policy      policy.Policy
	guesses     account.Limit
	monitor     bool
	crowd       crowd.Mode
	capacity    Capacity
	outputs     outputs
	onChallenge string
	onError     policy.Decision
	style       refusal.Style
}

// compile combines options, given from the most general to the most specific. Any may be nil.
func compile(layers ...*Options) *settings {
	builtIn := refusal.Reply{Status: http.StatusForbidden, Page: page.BuiltIn()}
	s := &settings{
		engine:      evaluate.Engine{HighRate: evaluate.DefaultHighRate},
		policy:      policy.Default(),
		guesses:     account.DefaultLimit,
		crowd:       crowd.Auto,
		capacity:    CapacityAuto,
		outputs:     recordAll | allHeaders,
		onChallenge: "page",
		onError:     policy.Allow,
		style: refusal.Style{
			Challenge:    builtIn,
			Block:        builtIn,
			Difficulty:   challenge.DefaultDifficulty,
			PassLifetime: 7 * 24 * time.Hour,
		},
	}
	s.policy.Weights = evaluate.Weights{}
	var token string
	var timedPass *bool
	for _, o := range layers {
		if o != nil {
			s.overlay(o)
			token = cmp.Or(o.Token, token)
			timedPass = cmp.Or(o.TimedPass, timedPass)
		}
	}
	s.policy.TokenRequired = token == "required"
	s.policy.TimedPass = *cmp.Or(timedPass, new(!s.policy.TokenRequired))
	s.policy.BlockChallenged = s.onChallenge == "block"
	return s
}

func (s *settings) overlay(o *Options) {
	s.monitor = *cmp.Or(o.Monitor, &s.monitor)
	s.crowd = cmp.Or(o.Crowd, s.crowd)
	s.capacity = cmp.Or(o.Capacity, s.capacity)
	s.guesses = *cmp.Or(o.Guesses, &s.guesses)
	s.engine.HighRate = *cmp.Or(o.HighRate, &s.engine.HighRate)
	if o.Transport != nil {
		s.engine.IgnoreTransport = !*o.Transport
	}
	s.policy.Thresholds = *cmp.Or(o.Thresholds, &s.policy.Thresholds)
	s.policy.Rules = slices.Concat(o.Rules, s.policy.Rules)
	s.policy.Allowed = append(s.policy.Allowed, o.Allow...)
	s.policy.Blocked = append(s.policy.Blocked, o.Block...)
	s.policy.PresetRate = cmp.Or(o.PresetRate, s.policy.PresetRate)
	maps.Copy(s.policy.Weights, o.Weights)
	s.outputs.choose(o.Record, recordWords, recordAllowed)
	s.outputs.choose(o.headerWords(), HeaderWords(), firstHeader)
	s.onChallenge = cmp.Or(o.OnChallenge, s.onChallenge)
	s.onError = cmp.Or(o.OnError, s.onError)
	overlayStyle(&s.style, o)
}

func overlayStyle(style *refusal.Style, o *Options) {
	if o.OnBlock != "" {
		style.UsesErrorRoutes = o.OnBlock == "error"
	}
	style.Difficulty = cmp.Or(o.Difficulty, style.Difficulty)
	style.PassLifetime = cmp.Or(o.PassLifetime, style.PassLifetime)
	style.Contact = cmp.Or(o.Contact, style.Contact)
	style.BasePath = strings.TrimSuffix(cmp.Or(o.BasePath, style.BasePath), "/")
	style.Challenge = replyOr(o.ChallengeReply, style.Challenge)
	style.Block = replyOr(o.BlockReply, style.Block)
}

func replyOr(own, inherited refusal.Reply) refusal.Reply {
	return refusal.Reply{Status: cmp.Or(own.Status, inherited.Status), Page: cmp.Or(own.Page, inherited.Page)}
}

// FailsClosed reports whether these layers refuse a request that cannot be judged.
func FailsClosed(layers ...*Options) bool {
	s := compile(layers...)
	return s.onError == policy.Block && !s.monitor
}

// outputs is a set of what requests leave behind: snapshots by their decision, and headers
// for the app. If several directives match a request, it leaves what any of them asks for.
type outputs uint16

const (
	recordAllowed outputs = 1      // Those that follow are in the order of recordWords.
	firstHeader   outputs = 1 << 3 // Those that follow are in the order of requestHeaders.

	recordAll  = firstHeader - 1
	allHeaders = ^recordAll
)

var recordWords = []string{"allow", "challenge", "block"}

func recordOutput(decision policy.Decision) outputs {
	if i := slices.Index(recordWords, string(decision)); i >= 0 {
		return recordAllowed << i
	}
	return 0
}

// choose keeps only the named ones of some outputs, which have a word each from the first on. No words change nothing.
func (o *outputs) choose(named, words []string, first outputs) {
	for i, word := range words {
		if slices.Contains(named, word) || slices.Contains(named, "all") {
			*o |= first << i
		} else if len(named) > 0 {
			*o &^= first << i
		}
	}
}

package gate

import (
	"cmp"
	"iter"
	"net/http"
	"sync"

	"github.com/riskgate/caddy-riskgate/internal/gate/form"
	"github.com/riskgate/caddy-riskgate/internal/gate/login"
	"github.com/riskgate/caddy-riskgate/policy"
)

// The modes of a check.
const (
	ModeValidate = "validate" // did a bot make the request?
	ModeRisk     = "risk"     // did an account's owner?
	ModeFull     = "full"     // both
)

// DefaultMaxBody is the size of the largest body that is searched for a user or a form.
const DefaultMaxBody = 1 << 20

// Check is one riskgate directive. The zero Check judges bots under the site's own
// policy. A Check serves one Core, and is safe for concurrent use.
type Check struct {
	// Mode is ModeValidate if it is empty.
	Mode string
	// Site is the site that requests belong to. If it is empty, their host says.
	Site string
	// Options are laid over the site's. They may be nil.
	Options *Options
	// Event is for the modes that judge accounts.
	Event login.Event
	// Form is nil unless submitted fields are judged.
	Form *form.Form
	// MaxBody is DefaultMaxBody if it is zero.
	MaxBody int64
	// Later, if set, yields the checks that a request is sure to meet after this one, each with
	// a copy of the request as it will arrive there. Their refusals then come before any body is read.
	Later func(*http.Request) iter.Seq2[*Check, *http.Request]

	// profile and parts come from the apps that the directive names.
	profile []*Options
	parts   []part

	compiled sync.Map // *settings by the site's *Options, of which a config has few
}

// JudgesAccounts reports whether the check's requests are account events.
func (c *Check) JudgesAccounts() bool { return c.Mode == ModeRisk || c.Mode == ModeFull }

func (c *Check) maxBody() int64 { return cmp.Or(c.MaxBody, DefaultMaxBody) }

// findsToken reports whether the check looks for a one-time token in a request.
func (c *Check) findsToken() bool { return c.Mode == ModeFull || c.Form != nil }

// directivesAhead yields the later checks, and those parts of their profiles that match.
func (c *Check) directivesAhead(core *Core, site string, r *http.Request) iter.Seq[*directive] {
	if c.Later == nil {
		return noDirectives
	}
	return func(yield func(*directive) bool) {
		for later, r := range c.Later(r) {
			for _, check := range later.withPartsFor(r) {
				if !yield(&directive{check: check, settings: core.settingsFor(check, site), request: r, isAhead: true}) {
					return
				}
			}
		}
	}
}

// SiteOf returns the site that a check names, or else the given one. It looks the name
// up each time, since sites come and go while the server runs.
func (c *Core) SiteOf(check *Check, otherwise string) string {
	if check.Site == "" {
		return otherwise
	}
	name, _ := c.Sites.Named(check.Site)
	return name
}

// settingsFor compiles a check for a site, the first time that they meet.
func (c *Core) settingsFor(check *Check, site string) *settings {
	inherited := c.SiteOptions[c.SiteOf(check, site)]
	s, ok := check.compiled.Load(inherited)
	if !ok {
		s, _ = check.compiled.LoadOrStore(inherited, check.compileOver(c.Defaults, inherited))
	}
	return s.(*settings)
}

// Unrecorded returns the decisions that a check keeps out of a site's history, or that the site does if the check is nil.
func (c *Core) Unrecorded(check *Check, site string) (decisions []string) {
	recorded := c.settingsFor(cmp.Or(check, c.siteCheck), site).outputs
	for _, decision := range []policy.Decision{policy.Allow, policy.Challenge, policy.Block} {
		if recorded&recordOutput(decision) == 0 {
			decisions = append(decisions, string(decision))
		}
	}
	return decisions
}

// Thresholds returns a check's for a site, or the site's own if the check is nil.
func (c *Core) Thresholds(check *Check, site string) policy.Thresholds {
	return c.settingsFor(cmp.Or(check, c.siteCheck), site).policy.Thresholds
}

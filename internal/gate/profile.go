package gate

import (
	"net/http"
	"slices"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
)

// part is one of a profile's further directives, such as the one for its login.
type part struct {
	matches func(*http.Request) bool
	check   *Check
}

// AddProfile lays one of an app's directives under all that the operator has written. With no
// matcher, only its options count. With one, the requests that match meet it as one more check.
// Checks may share the directive, which must not be applied by itself.
func (c *Check) AddProfile(matches func(*http.Request) bool, directive *Check) {
	for i := range directive.Options.Rules {
		directive.Options.Rules[i].YieldsToBlocked = true
	}
	if matches == nil {
		c.profile = append(c.profile, directive.Options)
		return
	}
	own := *directive //nolint:govet // Its cache has never been used.
	own.Site = c.Site
	own.Options = c.Options
	own.profile = []*Options{directive.Options}
	c.parts = append(c.parts, part{matches, &own})
}

// appliesTo is false where the part would find nothing that its profile's first directive has not.
func (p part) appliesTo(r *http.Request, query string) bool {
	return p.matches(r) && (p.check.Mode != ModeRisk || !p.check.Event.IsAbsentFrom(r, query))
}

// withPartsFor returns a check, and those parts of its profile that match.
func (c *Check) withPartsFor(r *http.Request) []*Check {
	checks := []*Check{c}
	for _, part := range c.parts {
		if part.matches(r) {
			checks = append(checks, part.check)
		}
	}
	return checks
}

// WithoutBodies returns what is left of a check where no body and no response can be seen,
// under other options. That is all that judges bots.
func (c *Check) WithoutBodies(options *Options) *Check {
	kept := &Check{Site: c.Site, Options: options, profile: c.profile}
	for _, p := range c.parts {
		if !p.check.JudgesAccounts() && p.check.Form == nil {
			kept.parts = append(kept.parts, part{p.matches, p.check.WithoutBodies(options)})
		}
	}
	return kept
}

// compileOver combines the check's profile, the given layers and the check's own options.
func (c *Check) compileOver(defaults, site *Options) *settings {
	s := compile(slices.Concat(c.profile, []*Options{defaults, site, c.Options})...)
	// A profile has strangers challenged on costly pages. Where they would be blocked instead, it must not.
	if s.crowdEnforcement() == crowd.Withheld {
		s.crowd = compile(defaults, site, c.Options).crowd
	}
	return s
}

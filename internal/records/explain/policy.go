package explain

import (
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Policy is a config that can judge a recorded request again, as it is or with a change.
type Policy interface {
	// With fails on a change that the config would refuse. The zero Change leaves the config as it is.
	With(Change) (Judge, error)
}

// Judge counts and records nothing. It is for one goroutine.
type Judge interface {
	// Judge puts the change's lines in the directives that are named.
	Judge(request Request, directives []string) Verdict
	Close()
}

// Change is what an operator might do.
type Change struct {
	// Caddyfile is some lines for a riskgate block. They go above its rules, or below them if IsLast is set.
	Caddyfile string
	IsLast    bool
	Live      *LiveRule
}

// LiveRule is what the commands ban and admit make.
type LiveRule struct {
	// Action is ban or admit.
	Action string         `json:"action"`
	Filter history.Filter `json:"filter"`
}

// Request is a snapshot, and what is supposed of the things that it lacks.
type Request struct {
	*history.Snapshot
	// HasQuery supposes the worst of its query string.
	HasQuery bool
	// IsCalm supposes that there is no crowd.
	IsCalm bool
	// AddressRate and NameRate are this client's requests a minute: from its address, and on the whole site.
	AddressRate, NameRate int
}

// Verdict is what the strictest of a request's directives makes of it.
type Verdict struct {
	// Outcome has no decision if the request meets no directive.
	policy.Outcome
	// IsUnknown is set, and nothing else, if what refused it is something that its snapshot does not have.
	IsUnknown bool
	Directive Directive
	// Met is the directives on its way, whether or not it gets to them.
	Met []Directive
	// IsLogin is set if one of those takes it for an account event.
	IsLogin bool
}

// Directive is one riskgate directive, with its app's profile.
type Directive struct {
	// Name is such as "the directive at Caddyfile:12".
	Name string
	// Presets are those that it allows, with those that it inherits.
	Presets    []policy.Preset
	Thresholds policy.Thresholds
	// GuardsLogins is set if some of its requests are account events.
	GuardsLogins bool
}

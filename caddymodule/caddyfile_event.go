package caddymodule

import (
	"strings"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

func (e *AccountEvent) eventOptions() options {
	const places = "form <field> | json <path> | query <field> | xml <path>... | header <name>"
	return options{
		"event":             textOption("event login", &e.Event),
		"user":              credentialOption("user "+places+" | set_cookie <name> | session <name>... | <placeholder>", &e.Users),
		"password":          credentialOption("password "+places, &e.Passwords),
		"password_required": flagOption("password_required", &e.PasswordRequired),
		"outcome": {
			usage:      "outcome successful|failed status <code>... | header <name> <value> | cookie <name>",
			repeatable: true,
			parse:      e.parseOutcome,
		},
		"max_body": sizeOption("max_body 1MiB", &e.MaxBody),
	}
}

func credentialOption(usage string, sources *[]UserSource) option {
	return option{usage: usage, repeatable: true, parse: func(_ *caddyfile.Dispenser, args []string) error {
		if len(args) == 1 && strings.Contains(args[0], "{") {
			args = []string{"placeholder", args[0]}
		}
		if len(args) < 2 || len(args) > 2 && args[0] != "xml" && args[0] != "session" {
			return errUsage
		}
		for _, name := range args[1:] {
			*sources = append(*sources, UserSource{From: args[0], Name: name})
		}
		return nil
	}}
}

func (e *AccountEvent) parseOutcome(d *caddyfile.Dispenser, args []string) error {
	if len(args) == 0 {
		return errUsage
	}
	for range args[1:] {
		d.Prev()
	}
	// Caddy's parser gets all but the cookie, and takes the status for the matcher's name.
	outcome, rest := OutcomeMatcher{Status: args[0]}, []caddyfile.Token{d.Token()}
	for d.Next() {
		startsMatcher := len(rest) == 1 || d.Line() != rest[len(rest)-1].Line
		if d.Val() != "cookie" || !startsMatcher {
			rest = append(rest, d.Token())
		} else if outcome.Cookie != "" || !d.AllArgs(&outcome.Cookie) {
			return errUsage
		}
	}
	matchers, others := map[string]caddyhttp.ResponseMatcher{}, caddyfile.NewDispenser(rest)
	if err := caddyhttp.ParseNamedResponseMatcher(others, matchers); err != nil || others.Next() {
		return errUsage
	}
	outcome.Match = matchers[args[0]]
	e.Outcomes = append(e.Outcomes, outcome)
	return nil
}

func (g *Gate) parseForm(d *caddyfile.Dispenser, args []string) error {
	if len(args) > 0 {
		return errUsage
	}
	g.Form = new(Form)
	return parseBlock(d, func() error { return nil }, options{
		"email":    textOption("email <field>", &g.Form.Email),
		"text":     appendOption("text <field>...", &g.Form.Text),
		"honeypot": textOption("honeypot <field>", &g.Form.Honeypot),
		"signup":   flagOption("signup", &g.Form.Signup),
		"uploads": {usage: "uploads [25MiB]", parse: func(d *caddyfile.Dispenser, args []string) error {
			g.Form.Uploads = new(Uploads)
			if len(args) == 0 {
				return nil
			}
			return sizeOption("", &g.Form.Uploads.MaxSize).parse(d, args)
		}},
	})
}

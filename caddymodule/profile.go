package caddymodule

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/apps"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/metrics"
)

// Profile names an app, whose logins, forms, feeds, APIs and costly pages are then
// known. The command `caddy riskgate apps` prints each.
type Profile struct {
	// "wordpress", "mediawiki", "dokuwiki", "cgit", "django", "forgejo" or "nextcloud".
	Name string `json:"name"`

	// The path that the app is served under, such as "/blog". Default: the root.
	Prefix string `json:"prefix,omitempty"`
}

func profileOption(profiles *[]Profile) option {
	return option{
		usage:      "app <name> [<path prefix>]",
		repeatable: true,
		parse: func(_ *caddyfile.Dispenser, args []string) error {
			if len(args) == 0 || len(args) > 2 {
				return errUsage
			}
			*profiles = append(*profiles, Profile{Name: args[0], Prefix: append(args, "")[1]})
			_, err := apps.Caddyfile(args[0], append(args, "")[1])
			return err
		},
	}
}

// profileRoute is a route that has only gates.
type profileRoute struct {
	Match  caddyhttp.RawMatcherSets
	Handle []*Gate
}

// routes reads the profile as Caddy would read a copy of it in a site block.
func (p Profile) routes() ([]profileRoute, error) {
	text, err := apps.Caddyfile(p.Name, p.Prefix)
	if err != nil {
		return nil, err
	}
	adapted, err := adaptCaddyfile(":80 {\n" + text + "}\n")
	if err != nil {
		return nil, err
	}
	var config struct {
		Apps struct {
			HTTP struct {
				Servers struct {
					Srv0 struct{ Routes []profileRoute }
				}
			}
		}
	}
	err = json.Unmarshal(adapted, &config)
	return config.Apps.HTTP.Servers.Srv0.Routes, err
}

// addProfiles gives a check the directives of each profile.
func addProfiles(ctx caddy.Context, m *metrics.Metrics, check *gate.Check, profiles []Profile) error {
	for _, profile := range profiles {
		routes, err := profile.routes()
		for _, route := range routes {
			matcher := &Rule{MatchRaw: route.Match}
			err = errors.Join(err, matcher.provision(ctx, m))
			for _, g := range route.Handle {
				err = errors.Join(err, g.provision(ctx, m))
				if route.Match == nil {
					check.AddProfileOptions(g.Options.forGate())
				} else {
					check.AddProfilePart(matcher.match, g.compile())
				}
			}
		}
		if err != nil {
			return fmt.Errorf("app %s: %w", profile.Name, err)
		}
	}
	return nil
}

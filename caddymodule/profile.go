package caddymodule

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/apps"
	"github.com/riskgate/caddy-riskgate/internal/gate"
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
			var profile Profile
			if err := scanArgs(args, 1, &profile.Name, &profile.Prefix); err != nil {
				return err
			}
			*profiles = append(*profiles, profile)
			_, err := apps.Caddyfile(profile.Name, profile.Prefix)
			return err
		},
	}
}

// profileRoute is a route that has only gates.
type profileRoute struct {
	Match  caddyhttp.RawMatcherSets
	Handle []*Gate

	matcher *Rule // nil if it is for every request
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

// loadProfile provisions a profile once, however many sites name it.
func (a *App) loadProfile(ctx caddy.Context, profile Profile) ([]profileRoute, error) {
	if routes, isLoaded := a.profiles[profile]; isLoaded {
		return routes, nil
	}
	routes, err := profile.routes()
	for i := range routes {
		route := &routes[i]
		if route.Match != nil {
			route.matcher = &Rule{MatchRaw: route.Match}
			err = errors.Join(err, route.matcher.provision(ctx, a.process.metrics))
		}
		for _, g := range route.Handle {
			err = errors.Join(err, g.provision(ctx, a.process.metrics))
			g.compiled = g.compile()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("app %s: %w", profile.Name, err)
	}
	if a.profiles == nil {
		a.profiles = map[Profile][]profileRoute{}
	}
	a.profiles[profile] = routes
	return routes, nil
}

// addProfiles gives a check the directives of each profile.
func (a *App) addProfiles(ctx caddy.Context, check *gate.Check, profiles []Profile) error {
	for _, profile := range profiles {
		routes, err := a.loadProfile(ctx, profile)
		if err != nil {
			return err
		}
		for _, route := range routes {
			var matches func(*http.Request) bool
			if route.matcher != nil {
				matches = route.matcher.match
			}
			for _, g := range route.Handle {
				check.AddProfile(matches, g.compiled)
			}
		}
	}
	return nil
}

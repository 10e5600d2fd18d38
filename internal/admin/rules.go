package admin

import (
	"cmp"
	"fmt"
	"net/http"
	"net/netip"
	"strconv"
	"strings"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/network"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// defaultRuleLimit is how many rules are listed unless more are asked for.
const defaultRuleLimit = 1000

// RuleRequest asks for a live rule, or for its preview.
type RuleRequest struct {
	Action live.Action    `json:"action"`
	Filter history.Filter `json:"filter"`
	// For is a length of time such as 90m or 7d, or "forever".
	For  string `json:"for,omitempty"`
	Note string `json:"note,omitempty"`
	// By names who asks, and From is their address.
	By   string     `json:"by,omitempty"`
	From netip.Addr `json:"from,omitzero"`
	// Confirm adds the rule whatever its preview would warn of.
	Confirm bool `json:"confirm,omitempty"`
}

func (q *RuleRequest) author() live.Author {
	return live.Author{Name: cmp.Or(q.By, "admin route"), Addr: q.From.Unmap()}
}

func (q *RuleRequest) draft() (live.Draft, error) {
	lifetime, err := live.ParseLifetime(q.For)
	return live.Draft{Action: q.Action, Filter: q.Filter, Note: q.Note, For: lifetime}, err
}

func (s server) previewRule(r *http.Request, request RuleRequest) (any, error) {
	draft, err := request.draft()
	if err != nil {
		return nil, err
	}
	return s.PreviewRule(r.Context(), draft, request.author())
}

func (s server) addRule(r *http.Request, request RuleRequest) (any, error) {
	draft, err := request.draft()
	if err != nil {
		return nil, err
	}
	if !request.Confirm {
		preview, err := s.PreviewRule(r.Context(), draft, request.author())
		if err != nil {
			return nil, err
		}
		if len(preview.Warnings) > 0 {
			return nil, fmt.Errorf(`%w without "confirm": true. %s`, site.ErrConflict, strings.Join(preview.Warnings, " "))
		}
	}
	added, err := s.AddRule(r.Context(), draft, request.author())
	return created{added}, err
}

// removeRule takes a request, since that may say who asks.
func (s server) removeRule(r *http.Request, request RuleRequest) (any, error) {
	return s.RemoveRule(r.Context(), r.PathValue("id"), request.author())
}

func (s server) listRules(r *http.Request) (any, error) {
	values := r.URL.Query()
	filter, err := history.ParseFilter(values, s.Core.Now(), "limit")
	if err != nil || filter != (history.Filter{Network: filter.Network, Site: filter.Site}) {
		return nil, fmt.Errorf("%w: rules are listed by an address or network (ip), a site and a limit", site.ErrInvalid)
	}
	query := live.Query{Network: filter.Network, Limit: defaultRuleLimit}
	if values.Has("limit") {
		if query.Limit, err = strconv.Atoi(values.Get("limit")); err != nil || query.Limit < 1 {
			return nil, fmt.Errorf("%w: limit must be a number from 1", site.ErrInvalid)
		}
	}
	if filter.Site != "" {
		names, err := s.ChooseSites(filter.Site)
		if err != nil {
			return nil, err
		}
		query.Site = names[0]
	}
	return s.Rules(query, live.Author{}), nil
}

// listBanned answers with addresses and networks.
func (s server) listBanned(_ *http.Request) (any, error) {
	banned := []string{}
	for _, prefix := range s.Banned() {
		banned = append(banned, network.Text(prefix))
	}
	return banned, nil
}

// UnlockRequest names an account as it is typed at a login. With no site, it is for all of them.
type UnlockRequest struct {
	Account string `json:"account"`
	Site    string `json:"site,omitempty"`
}

// Unlocked says whether the account had used any of its guesses.
type Unlocked struct {
	HadGuesses bool `json:"had_guesses"`
}

func (s server) unlock(r *http.Request, request UnlockRequest) (any, error) {
	wasUsed, err := s.Unlock(r.Context(), request.Site, request.Account)
	return Unlocked{wasUsed}, err
}

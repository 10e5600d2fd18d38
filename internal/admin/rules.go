package admin

import (
	"cmp"
	"fmt"
	"net/http"
	"net/netip"
	"strconv"
	"strings"

	"github.com/riskgate/caddy-riskgate/history"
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

func readRuleRequest(r *http.Request) (request RuleRequest, draft live.Draft, err error) {
	if err := decodeBody(r, &request); err != nil {
		return request, draft, err
	}
	draft = live.Draft{Action: request.Action, Filter: request.Filter, Note: request.Note}
	draft.For, err = live.ParseLifetime(request.For)
	return request, draft, err
}

func (s server) previewRule(w http.ResponseWriter, r *http.Request) error {
	request, draft, err := readRuleRequest(r)
	if err != nil {
		return err
	}
	preview, err := s.PreviewRule(r.Context(), draft, request.author())
	return send(w, http.StatusOK, preview, err)
}

func (s server) addRule(w http.ResponseWriter, r *http.Request) error {
	request, draft, err := readRuleRequest(r)
	if err != nil {
		return err
	}
	if !request.Confirm {
		preview, err := s.PreviewRule(r.Context(), draft, request.author())
		if err != nil {
			return err
		}
		if len(preview.Warnings) > 0 {
			return fmt.Errorf(`%w without "confirm": true. %s`, site.ErrConflict, strings.Join(preview.Warnings, " "))
		}
	}
	added, err := s.AddRule(r.Context(), draft, request.author())
	return send(w, http.StatusCreated, added, err)
}

func (s server) removeRule(w http.ResponseWriter, r *http.Request) error {
	var request RuleRequest // It may say who asks.
	if err := decodeBody(r, &request); err != nil {
		return err
	}
	removed, err := s.RemoveRule(r.Context(), r.PathValue("id"), request.author())
	return send(w, http.StatusOK, removed, err)
}

func (s server) listRules(w http.ResponseWriter, r *http.Request) error {
	values := r.URL.Query()
	filter, err := history.ParseFilter(values, s.Core.Now(), "limit")
	if err != nil || filter != (history.Filter{Network: filter.Network, Site: filter.Site}) {
		return fmt.Errorf("%w: rules are listed by an address or network (ip), a site and a limit", site.ErrInvalid)
	}
	query := live.Query{Network: filter.Network, Limit: defaultRuleLimit}
	if values.Has("limit") {
		if query.Limit, err = strconv.Atoi(values.Get("limit")); err != nil || query.Limit < 1 {
			return fmt.Errorf("%w: limit must be a number from 1", site.ErrInvalid)
		}
	}
	if filter.Site != "" {
		names, err := s.ChooseSites(filter.Site)
		if err != nil {
			return err
		}
		query.Site = names[0]
	}
	return send(w, http.StatusOK, s.Rules(query, live.Author{}), nil)
}

// listBanned answers with addresses and networks.
func (s server) listBanned(w http.ResponseWriter, _ *http.Request) error {
	banned := []string{}
	for _, network := range s.Banned() {
		if network.IsSingleIP() {
			banned = append(banned, network.Addr().String())
		} else {
			banned = append(banned, network.String())
		}
	}
	return send(w, http.StatusOK, banned, nil)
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

func (s server) unlock(w http.ResponseWriter, r *http.Request) error {
	var request UnlockRequest
	if err := decodeBody(r, &request); err != nil {
		return err
	}
	wasUsed, err := s.Unlock(r.Context(), request.Site, request.Account)
	return send(w, http.StatusOK, Unlocked{wasUsed}, err)
}

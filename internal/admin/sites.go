package admin

import (
	"cmp"
	"fmt"
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// SiteView is a site as admins see it.
type SiteView struct {
	Domain    string    `json:"domain"`
	InConfig  bool      `json:"in_config"`
	CreatedAt time.Time `json:"created_at"`
	siteChange
	// Balance is null for a site with no plan.
	Balance       *int64 `json:"balance"`
	Verifications int64  `json:"verifications"`
}

// siteChange is what can be changed.
type siteChange struct {
	Disabled bool `json:"disabled"`
	site.Settings
}

// KeyView is a key as admins see it. The secret is there once, when it is made.
type KeyView struct {
	ID        string       `json:"id"`
	Secret    string       `json:"secret,omitempty"`
	Name      string       `json:"name,omitempty"`
	Ending    string       `json:"ending"`
	Scopes    []site.Scope `json:"scopes"`
	Status    string       `json:"status"`
	Signs     bool         `json:"signs"`
	InConfig  bool         `json:"in_config"`
	CreatedAt time.Time    `json:"created_at,omitzero"`
	ExpiresAt time.Time    `json:"expires_at,omitzero"`
}

func (s server) viewSite(name string) (SiteView, error) {
	found, err := s.Core.Sites.Find(name)
	if err != nil {
		return SiteView{}, err
	}
	usage, err := s.Core.Sites.Usage(found)
	view := SiteView{
		Domain:        found.Domain,
		InConfig:      found.Declared,
		CreatedAt:     found.CreatedAt.Truncate(time.Second),
		siteChange:    siteChange{found.Disabled, found.Settings},
		Verifications: usage.Verifications,
	}
	if found.Credits != nil {
		view.Balance = new(usage.Balance(found.Credits))
	}
	return view, err
}

func (s server) viewKeys(name string) ([]KeyView, error) {
	found, err := s.Core.Sites.Find(name)
	if err != nil {
		return nil, err
	}
	views := []KeyView{}
	for i := range found.Keys {
		key := &found.Keys[i]
		views = append(views, KeyView{
			ID: key.ID, Name: key.Name, Ending: key.Ending, Scopes: key.Scopes, Status: key.Status(s.Core.Now()), Signs: key == found.SigningKey() && !key.Revoked,
			InConfig: key.Configured, CreatedAt: key.CreatedAt, ExpiresAt: key.ExpiresAt,
		})
	}
	return views, nil
}

func (s server) viewKey(name, id string) (KeyView, error) {
	views, err := s.viewKeys(name)
	for _, view := range views {
		if view.ID == id {
			return view, nil
		}
	}
	return KeyView{}, cmp.Or(err, site.ErrNotFound)
}

func (s server) checkCallback(url string) error {
	if url == "" {
		return nil
	}
	if err := s.CheckCallback(url); err != nil {
		return fmt.Errorf("callback: %w", err)
	}
	return nil
}

func (s server) listSites(_ *http.Request) (any, error) {
	sites, err := s.Core.Sites.List()
	views := []SiteView{}
	for _, found := range sites {
		if view, err := s.viewSite(found.Domain); err == nil { // It may have been removed just now.
			views = append(views, view)
		}
	}
	return views, err
}

func (s server) showSite(r *http.Request) (any, error) {
	return s.viewSite(r.PathValue("site"))
}

type newSite struct {
	Domain string `json:"domain"`
	site.Settings
}

func (s server) addSite(_ *http.Request, request newSite) (any, error) {
	if err := s.checkCallback(request.Callback); err != nil {
		return nil, fmt.Errorf("%w: %w", site.ErrInvalid, err)
	}
	if err := s.Core.Sites.Create(request.Domain, request.Settings); err != nil {
		return nil, err
	}
	view, err := s.viewSite(request.Domain)
	return created{view}, err
}

// changeSite leaves alone what the body leaves out.
func (s server) changeSite(r *http.Request) (any, error) {
	body, err := readBody(r, maxBody)
	if err != nil {
		return nil, err
	}
	found, err := s.Core.Sites.Find(r.PathValue("site"))
	if err != nil {
		return nil, err
	}
	err = s.Core.Sites.Update(found.Domain, func(settings *site.Settings, disabled *bool) error {
		change := siteChange{*disabled, *settings}
		if err := decodeStrictly(body, &change); err != nil {
			return err
		}
		before := settings.Callback
		*disabled, *settings = change.Disabled, change.Settings
		if change.Callback == before {
			return nil
		}
		return s.checkCallback(change.Callback)
	})
	if err != nil {
		return nil, err
	}
	return s.viewSite(found.Domain)
}

func (s server) removeSite(r *http.Request) (any, error) {
	return struct{}{}, s.Core.Records.RemoveSite(r.Context(), r.PathValue("site"))
}

type topUpRequest struct {
	Add int64 `json:"add"`
}

func (s server) topUp(r *http.Request, request topUpRequest) (any, error) {
	if err := s.Core.Sites.TopUp(r.PathValue("site"), request.Add); err != nil {
		return nil, err
	}
	return s.showSite(r)
}

func (s server) listKeys(r *http.Request) (any, error) {
	return s.viewKeys(r.PathValue("site"))
}

func (s server) addKey(r *http.Request, request site.KeyRequest) (any, error) {
	id, secret, err := s.Core.Sites.AddKey(r.PathValue("site"), request)
	if err != nil {
		return nil, err
	}
	view, err := s.viewKey(r.PathValue("site"), id)
	view.Secret = secret
	return created{view}, err
}

type keyChange struct {
	Disabled *bool `json:"disabled"`
}

func (s server) changeKey(r *http.Request, request keyChange) (any, error) {
	if request.Disabled == nil {
		return nil, fmt.Errorf(`%w: send {"disabled": true} or false`, site.ErrInvalid)
	}
	if err := s.Core.Sites.SetKeyDisabled(r.PathValue("site"), r.PathValue("id"), *request.Disabled); err != nil {
		return nil, err
	}
	return s.viewKey(r.PathValue("site"), r.PathValue("id"))
}

func (s server) revokeKey(r *http.Request) (any, error) {
	if err := s.Core.Sites.RevokeKey(r.PathValue("site"), r.PathValue("id")); err != nil {
		return nil, err
	}
	return s.viewKey(r.PathValue("site"), r.PathValue("id"))
}

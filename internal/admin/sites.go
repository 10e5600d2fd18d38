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

func (s server) listSites(w http.ResponseWriter, _ *http.Request) error {
	sites, err := s.Core.Sites.List()
	views := []SiteView{}
	for _, found := range sites {
		if view, err := s.viewSite(found.Domain); err == nil { // It may have been removed just now.
			views = append(views, view)
		}
	}
	return send(w, http.StatusOK, views, err)
}

func (s server) showSite(w http.ResponseWriter, r *http.Request) error {
	view, err := s.viewSite(r.PathValue("site"))
	return send(w, http.StatusOK, view, err)
}

func (s server) addSite(w http.ResponseWriter, r *http.Request) error {
	var request struct {
		Domain string `json:"domain"`
		site.Settings
	}
	if err := decodeBody(r, &request); err != nil {
		return err
	}
	if err := s.checkCallback(request.Callback); err != nil {
		return fmt.Errorf("%w: %w", site.ErrInvalid, err)
	}
	if err := s.Core.Sites.Create(request.Domain, request.Settings); err != nil {
		return err
	}
	view, err := s.viewSite(request.Domain)
	return send(w, http.StatusCreated, view, err)
}

// changeSite leaves alone what the body leaves out.
func (s server) changeSite(w http.ResponseWriter, r *http.Request) error {
	body, err := readBody(r, maxBody)
	if err != nil {
		return err
	}
	found, err := s.Core.Sites.Find(r.PathValue("site"))
	if err != nil {
		return err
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
		return err
	}
	view, err := s.viewSite(found.Domain)
	return send(w, http.StatusOK, view, err)
}

func (s server) removeSite(w http.ResponseWriter, r *http.Request) error {
	return send(w, http.StatusOK, struct{}{}, s.Core.Records.RemoveSite(r.Context(), r.PathValue("site")))
}

func (s server) topUp(w http.ResponseWriter, r *http.Request) error {
	var request struct {
		Add int64 `json:"add"`
	}
	if err := decodeBody(r, &request); err != nil {
		return err
	}
	if err := s.Core.Sites.TopUp(r.PathValue("site"), request.Add); err != nil {
		return err
	}
	return s.showSite(w, r)
}

func (s server) listKeys(w http.ResponseWriter, r *http.Request) error {
	view, err := s.viewKeys(r.PathValue("site"))
	return send(w, http.StatusOK, view, err)
}

func (s server) addKey(w http.ResponseWriter, r *http.Request) error {
	var request site.KeyRequest
	if err := decodeBody(r, &request); err != nil {
		return err
	}
	id, secret, err := s.Core.Sites.AddKey(r.PathValue("site"), request)
	if err != nil {
		return err
	}
	view, err := s.viewKey(r.PathValue("site"), id)
	view.Secret = secret
	return send(w, http.StatusCreated, view, err)
}

func (s server) changeKey(w http.ResponseWriter, r *http.Request) error {
	var request struct {
		Disabled *bool `json:"disabled"`
	}
	if err := decodeBody(r, &request); err != nil {
		return err
	}
	if request.Disabled == nil {
		return fmt.Errorf(`%w: send {"disabled": true} or false`, site.ErrInvalid)
	}
	if err := s.Core.Sites.SetKeyDisabled(r.PathValue("site"), r.PathValue("id"), *request.Disabled); err != nil {
		return err
	}
	view, err := s.viewKey(r.PathValue("site"), r.PathValue("id"))
	return send(w, http.StatusOK, view, err)
}

func (s server) revokeKey(w http.ResponseWriter, r *http.Request) error {
	if err := s.Core.Sites.RevokeKey(r.PathValue("site"), r.PathValue("id")); err != nil {
		return err
	}
	view, err := s.viewKey(r.PathValue("site"), r.PathValue("id"))
	return send(w, http.StatusOK, view, err)
}

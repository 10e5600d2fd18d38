package caddymodule

import (
	"cmp"
	"fmt"
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// siteView is a site as admins see it.
type siteView struct {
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

// keyView is a key as admins see it. The secret is there once, when it is made.
type keyView struct {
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

func (a *App) viewSite(name string) (siteView, error) {
	s, err := a.registry.Find(name)
	if err != nil {
		return siteView{}, err
	}
	usage, err := a.registry.Usage(s)
	view := siteView{Domain: s.Domain, InConfig: s.Declared, CreatedAt: s.CreatedAt, siteChange: siteChange{s.Disabled, s.Settings}, Verifications: usage.Verifications}
	if s.Credits != nil {
		view.Balance = new(usage.Balance(s.Credits))
	}
	return view, err
}

func (a *App) viewKeys(name string) ([]keyView, error) {
	s, err := a.registry.Find(name)
	if err != nil {
		return nil, err
	}
	views := []keyView{}
	for i := range s.Keys {
		key := &s.Keys[i]
		views = append(views, keyView{
			ID: key.ID, Name: key.Name, Ending: key.Ending, Scopes: key.Scopes, Status: key.Status(a.process.now()), Signs: key == s.SigningKey() && !key.Revoked,
			InConfig: key.Configured, CreatedAt: key.CreatedAt, ExpiresAt: key.ExpiresAt,
		})
	}
	return views, nil
}

func (a *App) viewKey(name, id string) (keyView, error) {
	views, err := a.viewKeys(name)
	for _, view := range views {
		if view.ID == id {
			return view, nil
		}
	}
	return keyView{}, cmp.Or(err, site.ErrNotFound)
}

func (a *App) checkCallback(url string) error {
	if url == "" {
		return nil
	}
	if err := a.guard.CheckURL(url); err != nil {
		return fmt.Errorf("callback: %w", err)
	}
	return nil
}

func (a *App) adminListSites(w http.ResponseWriter, _ *http.Request) error {
	sites, err := a.registry.List()
	views := []siteView{}
	for _, s := range sites {
		if view, err := a.viewSite(s.Domain); err == nil { // It may have been removed just now.
			views = append(views, view)
		}
	}
	return answer[[]siteView](w, http.StatusOK)(views, err)
}

func (a *App) adminShowSite(w http.ResponseWriter, r *http.Request) error {
	return answer[siteView](w, http.StatusOK)(a.viewSite(r.PathValue("site")))
}

func (a *App) adminAddSite(w http.ResponseWriter, r *http.Request) error {
	var request struct {
		Domain string `json:"domain"`
		site.Settings
	}
	if err := decodeAdminBody(r, &request); err != nil {
		return err
	}
	if err := a.checkCallback(request.Callback); err != nil {
		return fmt.Errorf("%w: %w", site.ErrInvalid, err)
	}
	if err := a.registry.Create(request.Domain, request.Settings); err != nil {
		return err
	}
	return answer[siteView](w, http.StatusCreated)(a.viewSite(request.Domain))
}

// adminChangeSite leaves alone what the body leaves out.
func (a *App) adminChangeSite(w http.ResponseWriter, r *http.Request) error {
	body, err := readAdminBody(r, maxAdminBody)
	if err != nil {
		return err
	}
	s, err := a.registry.Find(r.PathValue("site"))
	if err != nil {
		return err
	}
	err = a.registry.Update(s.Domain, func(settings *site.Settings, disabled *bool) error {
		change := siteChange{*disabled, *settings}
		if err := decodeStrictly(body, &change); err != nil {
			return err
		}
		before := settings.Callback
		if *disabled, *settings = change.Disabled, change.Settings; change.Callback == before {
			return nil
		}
		return a.checkCallback(change.Callback)
	})
	if err != nil {
		return err
	}
	return answer[siteView](w, http.StatusOK)(a.viewSite(s.Domain))
}

func (a *App) adminRemoveSite(w http.ResponseWriter, r *http.Request) error {
	return answer[struct{}](w, http.StatusOK)(struct{}{}, a.registry.Remove(r.PathValue("site")))
}

func (a *App) adminTopUp(w http.ResponseWriter, r *http.Request) error {
	var request struct {
		Add int64 `json:"add"`
	}
	if err := decodeAdminBody(r, &request); err != nil {
		return err
	}
	if err := a.registry.TopUp(r.PathValue("site"), request.Add); err != nil {
		return err
	}
	return a.adminShowSite(w, r)
}

func (a *App) adminListKeys(w http.ResponseWriter, r *http.Request) error {
	return answer[[]keyView](w, http.StatusOK)(a.viewKeys(r.PathValue("site")))
}

func (a *App) adminAddKey(w http.ResponseWriter, r *http.Request) error {
	var request site.KeyRequest
	if err := decodeAdminBody(r, &request); err != nil {
		return err
	}
	id, secret, err := a.registry.AddKey(r.PathValue("site"), request)
	if err != nil {
		return err
	}
	view, err := a.viewKey(r.PathValue("site"), id)
	view.Secret = secret
	return answer[keyView](w, http.StatusCreated)(view, err)
}

func (a *App) adminChangeKey(w http.ResponseWriter, r *http.Request) error {
	var request struct {
		Disabled *bool `json:"disabled"`
	}
	if err := decodeAdminBody(r, &request); err != nil {
		return err
	}
	if request.Disabled == nil {
		return fmt.Errorf(`%w: send {"disabled": true} or false`, site.ErrInvalid)
	}
	if err := a.registry.SetKeyDisabled(r.PathValue("site"), r.PathValue("id"), *request.Disabled); err != nil {
		return err
	}
	return answer[keyView](w, http.StatusOK)(a.viewKey(r.PathValue("site"), r.PathValue("id")))
}

func (a *App) adminRevokeKey(w http.ResponseWriter, r *http.Request) error {
	if err := a.registry.RevokeKey(r.PathValue("site"), r.PathValue("id")); err != nil {
		return err
	}
	return answer[keyView](w, http.StatusOK)(a.viewKey(r.PathValue("site"), r.PathValue("id")))
}

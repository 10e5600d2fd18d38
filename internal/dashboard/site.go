package dashboard

import (
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

type sitePage struct {
	Name string
	// Site is nil for one that only a host in the config makes.
	*site.Site
	Usage        site.Usage
	Now, Renewal time.Time
	SignedInWith string
	Manages      bool
	// ShownCallback is the form's value, and Notice and Problem say how saving it went.
	ShownCallback, Notice, Problem string
}

func (c *call) site() error {
	page := sitePage{}
	if c.r.URL.Query().Has("saved") {
		page.Notice = "The callback is saved."
	}
	return c.renderSite(http.StatusOK, page)
}

func (c *call) renderSite(status int, page sitePage) (err error) {
	page.Now, page.SignedInWith, page.Manages = c.api.Now(), c.session.Key, c.session.manages
	if page.Name, page.Site = c.api.Sites.Named(c.session.Site); page.Site != nil {
		if page.Usage, err = c.api.Sites.Usage(page.Site); err != nil {
			return err
		}
		if page.Renewal = site.Renewal(page.Now); page.Problem == "" {
			page.ShownCallback = page.Callback
		}
		if parsed, err := url.Parse(page.Callback); err == nil && page.Callback != "" && !page.Manages {
			page.ShownCallback = parsed.Scheme + "://" + parsed.Host + "/…" // The rest may be a credential.
		}
	}
	return c.render(status, "site", "Site", page)
}

func (c *call) setCallback() error {
	if _, of := c.api.Sites.Named(c.session.Site); !c.session.manages || of == nil {
		return refusal{http.StatusForbidden, "Changing the callback takes a key with the manage scope."}
	}
	if !c.r.PostForm.Has("url") {
		return refusal{http.StatusBadRequest, "The form could not be read."}
	}
	callback := strings.TrimSpace(c.r.PostFormValue("url"))
	if callback != "" {
		if err := c.node.CheckCallback(callback); err != nil {
			return c.renderSite(http.StatusBadRequest, sitePage{ShownCallback: callback, Problem: "Not saved: " + err.Error() + "."})
		}
	}
	if err := c.api.Sites.SetCallback(c.session.Site, callback); err != nil {
		return err
	}
	c.redirect("site?saved")
	return nil
}

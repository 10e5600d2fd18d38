package dashboard

import (
	"errors"
	"iter"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

type signInPage struct{ Next, Problem string }

func (c *call) askToSignIn(name string) {
	if name == "" || name == "export" || c.r.Method == http.MethodPost {
		c.redirect("sign-in")
	} else {
		c.redirect("sign-in?" + url.Values{"next": {name + "?" + c.r.URL.RawQuery}}.Encode())
	}
}

// nextPage is one of the dashboard's own, whatever the form says.
func (c *call) nextPage() string {
	name, query, _ := strings.Cut(c.r.FormValue("next"), "?")
	values, _ := url.ParseQuery(query) // What it cannot read is left out.
	if routes["GET "+name] == nil || name == "export" {
		return ""
	}
	return strings.TrimSuffix(name+"?"+values.Encode(), "?")
}

func (c *call) showSignIn() error { return c.renderSignIn(http.StatusOK, "") }

func (c *call) renderSignIn(status int, problem string) error {
	return c.render(status, "sign-in", "Sign in", signInPage{c.nextPage(), problem})
}

func (c *call) signIn() error {
	opened, err := c.authenticate()
	if refused, ok := errors.AsType[refusal](err); ok {
		return c.renderSignIn(refused.status, refused.message)
	} else if err != nil {
		return err
	}
	// The browser is about to lose its earlier cookie, and so could never sign that out.
	if err := c.sessions.end(c.r.Context(), c.sessionCookies(), c.api.Now()); err != nil {
		c.node.Core.Fault("dashboard", err)
	}
	c.setCookie(seal(c.sessions.cookies, *opened), sessionLifetime)
	if c.folder != "" && c.folder != opened.Site && !opened.AllSites {
		c.redirect(c.root()) // The sign-in is for another site.
	} else {
		c.redirect(c.nextPage())
	}
	return nil
}

func (c *call) authenticate() (*session, error) {
	now := c.api.Now()
	if link := c.r.PostFormValue("link"); link != "" {
		if opened := c.sessions.redeem(c.r.Context(), link, now); opened != nil {
			return opened, nil
		}
		return nil, refusal{http.StatusForbidden, "That link has expired or has been used. Make another."}
	}
	of, key, err := c.api.Sites.Authenticate(nil, strings.TrimSpace(c.r.PostFormValue("key")))
	switch {
	case errors.Is(err, site.ErrInvalidKey):
		c.api.SlowGuessing(c.r.Context(), c.Addr)
		fallthrough
	case errors.Is(err, site.ErrExpiredKey), errors.Is(err, site.ErrDisabledKey):
		return nil, refusal{http.StatusForbidden, "Could not sign in: " + err.Error() + "."}
	case err != nil:
		return nil, err
	case !slices.Contains(key.Scopes, site.ScopeHistory):
		return nil, refusal{http.StatusForbidden, "That key lacks the history scope."}
	}
	return &session{Site: of.Domain, Key: key.ID, Issued: now}, nil
}

func (c *call) signOut() error {
	c.setCookie("", -time.Second)
	if err := c.sessions.end(c.r.Context(), c.sessionCookies(), c.api.Now()); err != nil {
		return err
	}
	c.redirect("sign-in")
	return nil
}

func (c *call) sessionCookies() iter.Seq[string] { return pass.Jar{}.Values(c.Cookies, cookieKind) }

// setCookie names it as one of Riskgate's, so that no app on the same host is sent it.
func (c *call) setCookie(value string, lifetime time.Duration) {
	cookie := pass.Jar{Secure: c.Secure}.Cookie(cookieKind, value, lifetime) //nolint:gosec // It is secure wherever the connection is.
	cookie.SameSite = http.SameSiteLaxMode
	http.SetCookie(c.w, cookie)
}

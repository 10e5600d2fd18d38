package dashboard

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// sitesFolder holds a folder of pages for each site. Links are relative, so a tab
// stays with the site in its address, whatever other tabs do.
const sitesFolder = "sites/"

// cutSite splits a path under the dashboard into the site that it names, if any, and the page.
func cutSite(path string) (site, page string) {
	if rest, ok := strings.CutPrefix(path, sitesFolder); ok {
		if site, page, ok = strings.Cut(rest, "/"); ok && site != "" {
			return site, page
		}
	}
	return "", path
}

// root returns the way from the page to the dashboard's own folder.
func (c *call) root() string {
	if c.folder != "" {
		return "../../"
	}
	return "./"
}

// enterFolder points the session at the site in the address.
func (c *call) enterFolder() error {
	switch {
	case c.folder == "" || c.folder == c.session.Site:
		return nil
	case !c.session.AllSites:
		return c.otherSite()
	case !slices.Contains(c.api.Sites.Names(), c.folder):
		return refusal{http.StatusNotFound, "There is no such site."}
	}
	c.session.Site = c.folder
	return nil
}

// checkNamedSite refuses a request that is meant for another site. All tabs share one cookie,
// so a page may be from an earlier sign-in. A form that changes anything must name its site.
func (c *call) checkNamedSite() error {
	if named := c.r.FormValue("site"); named == c.session.Site || named == "" && c.r.Method != http.MethodPost {
		return nil
	}
	return c.otherSite()
}

func (c *call) otherSite() error {
	return refusal{http.StatusConflict, "That page was not for " + c.session.Site +
		", which this browser is now signed in to. Nothing was done. Sign in to the page's site, and try again."}
}

func (c *call) canSwitch() bool { return c.session.AllSites && len(c.api.Sites.Names()) > 1 }

type siteChoice struct {
	Name, Link string
	IsCurrent  bool
}

// chooseSite leads to the page that the operator came from, for each site.
func (c *call) chooseSite() error {
	if !c.session.AllSites {
		return refusal{http.StatusForbidden, "This sign-in is for one site. To switch between sites, make a link without naming one: caddy riskgate dashboard"}
	}
	page := ""
	if i := slices.IndexFunc(tabs, func(t tab) bool { return t.Page == c.r.FormValue("page") }); i >= 0 {
		page = tabs[i].Page
	}
	var choices []siteChoice
	for _, name := range c.api.Sites.Names() {
		choices = append(choices, siteChoice{name, c.root() + sitesFolder + url.PathEscape(name) + "/" + page, name == c.session.Site})
	}
	return c.render(http.StatusOK, "sites", "Sites", choices)
}

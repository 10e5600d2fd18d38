package dashboard

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/policy"
)

// maxListed rules are on the page. A search by address finds the rest.
const maxListed = 200

// actions are the links to the page that makes a rule. One is empty where there could be no such rule.
type actions struct {
	Ban, Admit string
	// Subject names what they are for, to someone who cannot see the row.
	Subject string
}

// actionsOn leaves out of the filter what only a search can select by.
func (c *call) actionsOn(searched history.Filter) actions {
	filter := history.Filter{
		Network: searched.Network, By: searched.By, Value: searched.Value, ASN: searched.ASN, Country: searched.Country,
		Client: searched.Client, Path: searched.Path, Exact: searched.Exact, Method: searched.Method,
	}
	return actions{Ban: c.ruleLink(live.Ban, filter), Admit: c.ruleLink(live.Admit, filter), Subject: filter.String()}
}

// actionsOnSender bans all of a request's sender, and admits only the sender's requests like it.
func (c *call) actionsOnSender(s *history.Snapshot) actions {
	sender := history.Filter{Network: c.node.Core.Records.Adviser().Sender(s)}
	if !sender.Network.IsValid() {
		return actions{}
	}
	offered := actions{Ban: c.ruleLink(live.Ban, sender), Subject: sender.String()}
	if s.Decision != string(policy.Allow) {
		alike := history.Filter{Network: sender.Network, Path: history.CleanPath(s.Path), Exact: true, Method: s.Method}
		offered.Admit = c.ruleLink(live.Admit, alike)
	}
	return offered
}

func (c *call) ruleLink(action live.Action, filter history.Filter) string {
	filter.Site = ""
	if !c.session.manages {
		return ""
	}
	if _, err := live.NewRule(live.Draft{Action: action, Filter: filter}, live.Author{}, c.api.Now()); err != nil {
		return ""
	}
	return linkWith(filter.Values(), "rule", "action", action)
}

func (c *call) author() live.Author {
	if c.session.isOperator() {
		return live.Author{Name: "dashboard link", Addr: c.Addr}
	}
	author := live.Author{Name: c.session.Key, Key: c.session.Key, Site: c.session.Site, Addr: c.Addr}
	if _, of := c.api.Sites.Named(c.session.Site); of != nil && of.Key(c.session.Key) != nil {
		author.Name = cmp.Or(of.Key(c.session.Key).Name, author.Name)
	}
	return author
}

// asRefusal turns an error that is the author's to mend into a refusal.
func asRefusal(err error) error {
	for kind, status := range map[error]int{
		site.ErrInvalid: http.StatusBadRequest, site.ErrNotFound: http.StatusNotFound, site.ErrConflict: http.StatusConflict,
	} {
		if errors.Is(err, kind) {
			return refusal{status, sentence(errors.New(strings.TrimPrefix(err.Error(), kind.Error()+": ")))}
		}
	}
	return err
}

// rulePage is one form, which shows what a rule would have matched and then makes it.
type rulePage struct {
	selection
	ForSite   string
	Action    live.Action
	For, Note string
	// Preview is nil until the form holds a rule. Previewed says which rule it is of.
	Preview   *live.Preview
	Previewed string
	Problem   string
}

// ruleForm reads the form and previews its rule.
func (c *call) ruleForm() (page rulePage, draft live.Draft, err error) {
	page = rulePage{
		ForSite: c.session.Site,
		Action:  live.Action(cmp.Or(c.r.FormValue("action"), string(live.Ban))),
		For:     cmp.Or(strings.TrimSpace(c.r.FormValue("for")), "24h"),
		Note:    c.r.FormValue("note"),
	}
	page.selection, err = c.selection("action", "for", "note", "previewed", "confirmed")
	if err != nil || len(c.r.Form) == 0 {
		return page, draft, err
	}
	draft = live.Draft{Action: page.Action, Filter: page.Filter, Note: page.Note}
	draft.Filter.Site = c.session.Site
	if draft.For, err = live.ParseLifetime(page.For); err != nil {
		return page, draft, err
	}
	preview, err := read(c, func() (live.Preview, error) { return c.node.PreviewRule(c.r.Context(), draft, c.author()) })
	if err == nil {
		page.Preview, page.Previewed = &preview, page.Link("rule", "action", page.Action)
	}
	return page, draft, err
}

func (c *call) renderRule(page rulePage, err error) error {
	status := http.StatusOK
	if refused, ok := errors.AsType[refusal](asRefusal(err)); ok {
		status, page.Problem = refused.status, refused.message
	} else if err != nil {
		return err
	}
	return c.render(status, "rule", "New rule", page)
}

func (c *call) previewRule() error {
	page, _, err := c.ruleForm()
	return c.renderRule(page, err)
}

func (c *call) addRule() error {
	page, draft, err := c.ruleForm()
	switch {
	case err != nil:
		return c.renderRule(page, err)
	case c.r.PostFormValue("previewed") != page.Previewed:
		return c.renderRule(page, refusal{http.StatusConflict, "Not made yet, since the rule has changed. See what it matches now."})
	case len(page.Preview.Warnings) > 0 && c.r.PostFormValue("confirmed") == "":
		return c.renderRule(page, refusal{http.StatusConflict, "Not made yet. Confirm that you have read the warnings."})
	}
	result, err := c.node.AddRule(c.r.Context(), draft, c.author())
	if err != nil {
		return c.renderRule(page, err)
	}
	return c.showResult(result, "added")
}

// showResult redirects to the list, so that a reload repeats nothing. Notices cannot go in an address.
func (c *call) showResult(result live.Result, change string) error {
	if len(result.Notices) > 0 {
		return c.renderRules(rulesPage{Change: change, Changed: result.ID, Notices: result.Notices}, live.Query{})
	}
	c.redirect("rules?" + change + "=" + result.ID)
	return nil
}

type rulesPage struct {
	live.List
	ForSite             string
	Manages, IsOperator bool
	// Search is the address or network that the list is narrowed to.
	Search string
	// Changed is the id of the rule that has just been added or removed, as Change says.
	Change, Changed string
	Notices         []string
}

func (c *call) rules() error {
	page := rulesPage{Search: strings.TrimSpace(c.r.FormValue("ip"))}
	filter, err := history.ParseFilter(map[string][]string{"ip": {page.Search}}, c.api.Now())
	if err != nil {
		return refusal{http.StatusBadRequest, sentence(err)}
	}
	if id := c.r.FormValue("added"); c.hasRule(id) {
		page.Change, page.Changed = "added", id
	} else if id := c.r.FormValue("removed"); id != "" && !c.hasRule(id) {
		page.Change = "removed"
	}
	c.isLive = true
	return c.renderRules(page, live.Query{Network: filter.Network})
}

func (c *call) renderRules(page rulesPage, query live.Query) error {
	query.Site, query.Limit = c.session.Site, maxListed
	page.List = c.node.Rules(query, c.author())
	page.ForSite, page.Manages, page.IsOperator = c.session.Site, c.session.manages, c.session.isOperator()
	return c.render(http.StatusOK, "rules", "Rules", page)
}

// hasRule reports whether a rule is in force on the page's site.
func (c *call) hasRule(id string) bool {
	return id != "" && slices.ContainsFunc(c.node.Rules(live.Query{Site: c.session.Site}, c.author()).Rules,
		func(rule live.Rule) bool { return rule.ID == id })
}

func (c *call) removeRule() error {
	id := c.r.PostFormValue("id")
	if !c.hasRule(id) {
		return refusal{http.StatusNotFound, "This site has no such rule. It may have ended, or been removed."}
	}
	result, err := c.node.RemoveRule(c.r.Context(), id, c.author())
	if err != nil {
		return asRefusal(err)
	}
	return c.showResult(result, "removed")
}

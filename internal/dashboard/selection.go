package dashboard

import (
	"errors"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
)

// selection is the filter in a page's address, and makes the links that keep or change it.
type selection struct {
	// Filter has no site. That is the session's, whatever the address says.
	history.Filter
	// Values are its parameters, with times as they were written, so that "the last hour" moves on.
	// If the filter could not be read, they are as they were sent.
	Values url.Values
	cursor uuid.UUID
}

// People paste a request id with the words or the JSON around it.
var pastedID = regexp.MustCompile(`(?i)[\s":]([0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12})`)

// selection reads the request's filter. own names the page's other parameters.
func (c *call) selection(own ...string) (selection, error) {
	sent := maps.Clone(c.r.Form)
	for _, name := range append(own, "site", "cursor") {
		sent.Del(name)
	}
	if found := pastedID.FindStringSubmatch(sent.Get(history.Argument)); found != nil {
		sent.Set(history.Argument, found[1])
	}
	s := selection{Values: sent}
	filter, err := history.ParseFilter(sent, c.api.Now())
	if err != nil {
		return s, refusal{http.StatusBadRequest, sentence(err)}
	}
	s = s.narrowed(filter)
	if cursor := c.r.FormValue("cursor"); cursor != "" {
		if s.cursor, err = uuid.Parse(cursor); err != nil {
			return s, refusal{http.StatusBadRequest, "The cursor is damaged. Start again from the newest."}
		}
	}
	return s, nil
}

// narrowed returns the selection of another filter over the same period.
func (s selection) narrowed(filter history.Filter) selection {
	filter.Site = ""
	values := filter.Values()
	for _, name := range []string{"since", "until"} {
		if written := strings.TrimSpace(s.Values.Get(name)); written != "" {
			values.Set(name, written)
		}
	}
	return selection{Filter: filter, Values: values}
}

func (c *call) searchOf(s selection, limit int) records.Search {
	s.Site = c.session.Site
	return records.Search{Filter: s.Filter, Cursor: s.cursor, Limit: limit}
}

// isLatest reports whether new requests would change what it selects.
func (s selection) isLatest() bool { return s.cursor == uuid.Nil && s.Until.IsZero() }

// Link returns a page's address under this filter, with some parameters set, or taken out if they are empty.
func (s selection) Link(page string, pairs ...any) string { return linkWith(s.Values, page, pairs...) }

// term is one part of a filter, as a person reads it.
type term struct {
	Name, Label, Value string
	// At is set for a time that is not relative.
	At *moment
}

// Terms lists the parts of the filter that can be taken out.
func (s filterBar) Terms() (terms []term) {
	for _, name := range slices.Sorted(maps.Keys(s.Values)) {
		t := term{Name: name}
		t.Label, t.Value = s.Term(name, s.Values.Get(name))
		switch {
		case name == "exact", name == "since" && t.Value == s.defaultSince:
			continue
		case name == "since" && t.Value == s.Filter.Values().Get(name):
			t.At = new(when(s.Since, "2 Jan 15:04"))
		case name == "until" && t.Value == s.Filter.Values().Get(name):
			t.At = new(when(s.Until, "2 Jan 15:04"))
		}
		terms = append(terms, t)
	}
	return terms
}

// Without returns a page's address without one term.
func (s selection) Without(page, name string) string {
	if name == "path" {
		return s.Link(page, name, "", "exact", "")
	}
	return s.Link(page, name, "")
}

// input is a field of the filter's form.
type input struct {
	Name, Label, Hint, Value string
	// Choices make it a list.
	Choices []string
}

// RuleFields are the inputs for what a live rule can select by.
func (s selection) RuleFields() []input {
	fields := []input{
		{Name: history.Argument, Label: "Address, network, id or user", Hint: "203.0.113.0/24"},
		{Name: "asn", Label: "ASN", Hint: "AS64500"},
		{Name: "country", Label: "Country", Hint: "DE"},
		{Name: "client", Label: "Client", Hint: "curl"},
		{Name: "method", Label: "Method", Hint: "POST"},
		{Name: "path", Label: "Path", Hint: "/admin"},
	}
	// These say which identifier is meant. They come from links, and have an input only then.
	for _, by := range []history.Identifier{history.ByIP, history.ByRequestID, history.ByVisitorID, history.ByDeviceID, history.ByUserHID} {
		if s.Values.Get(string(by)) != "" {
			fields = append(fields, input{Name: string(by), Label: identifierLabels[by]})
		}
	}
	return s.filled(fields)
}

var identifierLabels = map[history.Identifier]string{
	history.ByIP:        "Address or network",
	history.ByRequestID: "Request id",
	history.ByVisitorID: "Visitor",
	history.ByDeviceID:  "Device",
	history.ByUserHID:   "User",
}

// SearchFields are the inputs for what only a search can select by.
func (s selection) SearchFields() []input {
	var signals []string
	for _, signal := range evaluate.Signals() {
		signals = append(signals, string(signal))
	}
	return s.filled([]input{
		{Name: "decision", Label: "Decision", Choices: []string{"allow", "challenge", "block"}},
		{Name: "signal", Label: "Signal", Choices: signals},
		{Name: "score", Label: "Score, before any pass", Hint: "60"},
		{Name: "rule", Label: "Rule", Hint: "office"},
		{Name: "since", Label: "Since, in UTC", Hint: "2h or 7d"},
		{Name: "until", Label: "Until, in UTC", Hint: "2030-01-31 12:00"},
	})
}

func (s selection) filled(fields []input) []input {
	for i := range fields {
		f := &fields[i]
		f.Value = s.Values.Get(f.Name)
		if f.Choices != nil && f.Value != "" && !slices.Contains(f.Choices, f.Value) {
			f.Choices = append(f.Choices, f.Value)
		}
	}
	return fields
}

// filterBar is the form and the terms at the top of a page that takes a filter.
type filterBar struct {
	selection
	Page string
	// Problem says why the filter cannot be used.
	Problem string
	// defaultSince applies if the filter has no times, so it cannot be taken out.
	defaultSince string
}

// showProblem renders a page with only its filter, if the error is the visitor's to mend there.
func (c *call) showProblem(err error, page, title string, s selection) error {
	refused, ok := errors.AsType[refusal](err)
	if !ok {
		return err
	}
	return c.render(refused.status, "bad-filter", title, filterBar{selection: s, Page: page, Problem: refused.message})
}

// read runs a search of History in its turn.
func read[Answer any](c *call, search func() (Answer, error)) (answer Answer, err error) {
	if err := c.readers.Acquire(c.r.Context(), 1); err != nil {
		return answer, err
	}
	defer c.readers.Release(1)
	answer, err = search()
	if errors.Is(err, records.ErrBadFilter) {
		err = refusal{http.StatusBadRequest, sentence(err)}
	}
	return answer, err
}

func sentence(err error) string {
	text := err.Error()
	if text[0] >= 'a' && text[0] <= 'z' {
		text = strings.ToUpper(text[:1]) + text[1:]
	}
	return strings.TrimSuffix(text, ".") + "."
}

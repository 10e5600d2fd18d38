package page

import (
	"bytes"
	"html"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/util/memo"
)

// Running a template costs more than all the rest of a refusal. So the built-in page is
// run once for each shape, with marks where requests differ, and those are then filled.
type shape struct {
	language                           *Language
	contact, basePath                  string
	count, bits                        int
	action                             string
	withoutScript                      WithoutScript
	refreshesTo, noReferrer, crossSite bool
}

// stencil is a page's text, and between each two parts a blank.
type stencil struct {
	parts  []string
	blanks []func(*Data) string
}

var (
	stencils = memo.NewTable[shape, stencil](1024)

	seedMark                                    = uuid.New()
	idMark, tokenMark, refreshMark, arrivalMark = uuid.NewString(), uuid.NewString(), uuid.NewString(), uuid.NewString()

	// Every mark stands in text or in a quoted attribute. A seed and a token have nothing to escape there.
	blanks = map[string]func(*Data) string{
		idMark:            func(d *Data) string { return html.EscapeString(d.RequestID) },
		seedMark.String(): func(d *Data) string { return d.Challenge.Seed.String() },
		tokenMark:         func(d *Data) string { return d.Challenge.Token },
		refreshMark:       func(d *Data) string { return html.EscapeString(d.Challenge.RefreshURL) },
		arrivalMark:       func(d *Data) string { return html.EscapeString(d.Challenge.Arrival) },
	}
	anyMark = regexp.MustCompile(strings.Join(slices.Collect(maps.Keys(blanks)), "|"))
)

func stencilFor(data *Data) (*stencil, error) {
	key := shape{language: data.Language, contact: data.Contact, basePath: data.BasePath}
	if c := data.Challenge; c != nil {
		key.count, key.bits, key.action, key.withoutScript, key.refreshesTo = c.Count, c.Bits, c.Action, c.WithoutScript, c.RefreshURL != ""
		key.noReferrer, key.crossSite = c.NoReferrer, c.CrossSite
	}
	if s := stencils.Get(key); s != nil {
		return s, nil
	}
	marked := &Data{Language: data.Language, Contact: data.Contact, BasePath: data.BasePath, RequestID: idMark}
	if data.Challenge != nil {
		c := *data.Challenge
		c.Token, c.Seed, c.Arrival = tokenMark, seedMark, arrivalMark
		if key.refreshesTo {
			c.RefreshURL = refreshMark
		}
		marked.Challenge = &c
	}
	var text strings.Builder
	if err := BuiltIn().execute(&text, marked.BasePath, marked); err != nil {
		return nil, err
	}
	s := stencil{parts: anyMark.Split(text.String(), -1)}
	for _, mark := range anyMark.FindAllString(text.String(), -1) {
		s.blanks = append(s.blanks, blanks[mark])
	}
	return stencils.Set(key, s), nil
}

func (s *stencil) fill(page *bytes.Buffer, data *Data) {
	for i, blank := range s.blanks {
		page.WriteString(s.parts[i])
		page.WriteString(blank(data))
	}
	page.WriteString(s.parts[len(s.blanks)])
}

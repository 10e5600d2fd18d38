package page

import (
	"bytes"
	"html/template"
	"regexp"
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

// stencil is a page's text, and between each two parts the mark that stood there.
type stencil struct{ parts, marks []string }

var (
	stencils = memo.NewTable[shape, stencil](1024)

	seedMark                                    = uuid.New()
	idMark, tokenMark, refreshMark, arrivalMark = uuid.NewString(), uuid.NewString(), uuid.NewString(), uuid.NewString()
	anyMark                                     = regexp.MustCompile(strings.Join([]string{seedMark.String(), idMark, tokenMark, refreshMark, arrivalMark}, "|"))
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
	return stencils.Set(key, stencil{anyMark.Split(text.String(), -1), anyMark.FindAllString(text.String(), -1)}), nil
}

// fill escapes for text and for quoted attributes, which is where every mark stands.
func (s *stencil) fill(page *bytes.Buffer, data *Data) {
	for i, mark := range s.marks {
		var value string
		switch mark {
		case idMark:
			value = data.RequestID
		case tokenMark:
			value = data.Challenge.Token
		case arrivalMark:
			value = data.Challenge.Arrival
		case refreshMark:
			value = data.Challenge.RefreshURL
		default:
			value = data.Challenge.Seed.String()
		}
		page.WriteString(s.parts[i])
		page.WriteString(template.HTMLEscapeString(value))
	}
	page.WriteString(s.parts[len(s.marks)])
}

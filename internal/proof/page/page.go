// Package page renders the challenge page, the block page and notices, and serves their files.
package page

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/util/textfile"
)

// maxTemplateSize is the size of the largest page that an operator can supply.
const maxTemplateSize = 1 << 20

var (
	//go:embed parts.html
	partsText string
	//go:embed page.html
	pageText string
)

// Data is what a template can use. Operators' templates depend on these names.
type Data struct {
	*Language
	RequestID string
	Contact   string
	// BasePath is what the browser sees before [Prefix].
	BasePath string
	// Challenge is nil on the block page.
	Challenge *Challenge
}

// Challenge is the part of a page that solves the puzzle.
type Challenge struct {
	challenge.Puzzle
	challenge.Resume
	WithoutScript WithoutScript
	// RefreshURL is set from [OwnURL], or empty for a plain reload.
	RefreshURL string
	// Arrival is the cookie that the page sets before it reloads, or "" if none would help.
	Arrival string
}

// WithoutScript is what the page offers when JavaScript is off.
type WithoutScript string

// The offers.
const (
	NeedsScript  WithoutScript = "script"  // there is no other way
	NeedsCookies WithoutScript = "cookies" // it has waited, and the cookie did not come back
	WaitsThenGo  WithoutScript = "refresh"
	WaitsForUser WithoutScript = "wait" // a refresh would turn the POST into a GET
)

// Refresh returns what makes a page without JavaScript reload itself.
func (c *Challenge) Refresh() string { return Refresh(int(pass.Wait.Seconds())+1, c.RefreshURL) }

// Refresh returns the content of a refresh tag. The URL is from [OwnURL], or empty for a plain reload.
func Refresh(seconds int, url string) string {
	if url == "" {
		return strconv.Itoa(seconds)
	}
	return strconv.Itoa(seconds) + ";url=" + url
}

// OwnURL returns a page's link to itself. It is relative to the page's folder, so
// no path can make it lead elsewhere.
func OwnURL(escapedPath, query string) string {
	link := "./" + escapedPath[strings.LastIndexByte(escapedPath, '/')+1:]
	if query != "" {
		link += "?" + query
	}
	// Braces would be live if a templates handler processed the page.
	return strings.NewReplacer("{", "%7B", "}", "%7D").Replace(link)
}

// Title is the page's heading.
func (d *Data) Title() string {
	if d.Challenge == nil {
		return d.Text.BlockTitle
	}
	return d.Text.CheckTitle
}

// Template is a page. It is safe for concurrent use.
type Template struct {
	name, text string
	custom     bool
	parsed     sync.Map // *template.Template by the base path, of which a config has few
}

// BuiltIn returns the page that ships with Riskgate. It serves for both decisions.
func BuiltIn() *Template { return builtIn }

var builtIn = &Template{name: "page", text: pageText}

// execute runs the template. It is parsed for each base path, since its links to files take no data.
func (t *Template) execute(w io.Writer, basePath string, data any) error {
	if html, ok := t.parsed.Load(basePath); ok {
		return html.(*template.Template).Execute(w, data)
	}
	link := func(name string) string { return basePath + fileURL(name) }
	html, err := template.Must(template.New(t.name).Funcs(template.FuncMap{"file": link}).Parse(partsText)).Parse(t.text)
	if err != nil {
		return err
	}
	t.parsed.Store(basePath, html)
	return html.Execute(w, data)
}

// Load reads an operator's page, and tries it so that a mistake shows at once.
func Load(path string, isChallenge bool) (*Template, error) {
	text, err := textfile.Read(path, maxTemplateSize)
	if err != nil {
		return nil, err
	}
	t := &Template{name: path, text: text, custom: true}
	const marker = "trial-challenge-token"
	trial := &Data{Language: languages()[0], RequestID: "trial", Contact: "trial"}
	if isChallenge {
		trial.Challenge = &Challenge{Puzzle: challenge.Puzzle{Token: marker}, WithoutScript: NeedsScript}
	}
	var page strings.Builder
	switch err := t.execute(&page, "", trial); {
	case err != nil:
		return nil, err
	case strings.TrimSpace(text) == "":
		return nil, fmt.Errorf("%s is empty", path)
	case isChallenge && !strings.Contains(page.String(), marker):
		return nil, errors.New(`nobody could pass this page: add {{template "solver" .}} to its body`)
	}
	return t, nil
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// Serve writes the page, with the form that it is to send again. That may be nil. If an operator's
// template fails, the visitor gets the built-in page and the caller gets the error.
func (t *Template) Serve(w http.ResponseWriter, status int, data *Data, form *Form) error {
	body := buffers.Get().(*bytes.Buffer)
	defer buffers.Put(body)
	body.Reset()
	err := t.render(body, data)
	if err != nil && t.custom {
		return errors.Join(err, BuiltIn().Serve(w, status, data, form))
	}
	t.SetHeaders(w.Header(), data)
	send(w, status, body.Bytes(), form)
	return err
}

func (t *Template) render(page *bytes.Buffer, data *Data) error {
	if t.custom { // It may do anything with the values, so marks cannot stand in for them.
		return t.execute(page, data.BasePath, data)
	}
	s, err := stencilFor(data)
	if err == nil {
		s.fill(page, data)
	}
	return err
}

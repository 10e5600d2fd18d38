package dashboard

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"hash/crc32"
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"path"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
)

//go:embed web
var web embed.FS

var fileTypes = map[string]string{".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml"}

func serveFile(w http.ResponseWriter, r *http.Request, name string) bool {
	contentType := fileTypes[path.Ext(name)]
	if contentType == "" {
		return false
	}
	content, err := web.ReadFile("web/" + name)
	if err != nil {
		return false
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("Etag", fmt.Sprintf(`"%x"`, crc32.ChecksumIEEE(content)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
	return true
}

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"number":       humanize.Comma,
		"count":        count,
		"share":        share,
		"asPercent":    asPercent,
		"milliseconds": milliseconds,
		"when":         when,
		"day":          func(t time.Time) string { return t.UTC().Format("2 Jan 2006") },
		"link":         link,
		"linkWith":     linkWith,
		"rowID":        rowID,
		"client":       explain.Client,
		"outcome":      explain.Outcome,
		"facts":        explain.Facts,
		"withoutSite":  withoutSite,
		"join":         strings.Join,
		"lower":        strings.ToLower,
	}).ParseFS(web, "web/*.html"))
})

// count writes a number with its noun. The number is of any integer type.
func count(number any, noun string) string {
	n := reflect.ValueOf(number).Int()
	return humanize.Comma(n) + " " + english.PluralWord(int(n), noun, "")
}

// rowID stays the same for a row that moves, so that a refresh keeps its focus.
func rowID(list, name string) string { return fmt.Sprintf("%s-%x", list, xxhash.Sum64String(name)) }

func withoutSite(filter history.Filter) history.Filter {
	filter.Site = ""
	return filter
}

// share rounds neither a few to none nor most to all.
func share(part, whole int64) string {
	switch percent := 100 * float64(part) / float64(max(whole, 1)); {
	case part == 0:
		return "0%"
	case part >= whole:
		return "100%"
	case percent < 0.1:
		return "<0.1%"
	default:
		return fmt.Sprintf("%.1f%%", min(percent, 99.9))
	}
}

// link returns a page's address, with the names and values that are not empty.
func link(page string, pairs ...any) string { return linkWith(nil, page, pairs...) }

// linkWith is link on top of some parameters. An empty value takes one of them out.
func linkWith(base url.Values, page string, pairs ...any) string {
	values := url.Values{}
	maps.Copy(values, base)
	for i := 0; i+1 < len(pairs); i += 2 {
		name, value := fmt.Sprint(pairs[i]), fmt.Sprint(pairs[i+1])
		values.Del(name)
		if value != "" {
			values.Set(name, value)
		}
	}
	return strings.TrimSuffix("./"+page+"?"+values.Encode(), "?")
}

// moment is a time in UTC, which times.js writes again in the browser's zone.
// Its layout has only the parts that the script knows.
type moment struct {
	At     time.Time
	Layout string
}

func (m moment) String() string { return m.At.UTC().Format(m.Layout) }

// Stamp is the time for a script to read.
func (m moment) Stamp() string { return m.At.UTC().Format("2006-01-02T15:04:05.999Z") }

func when(at time.Time, layout string) moment { return moment{at, layout} }

// tab is a page in the navigation, and the templates that belong under it.
type tab struct {
	Page, Label string
	templates   []string
}

var tabs = []tab{
	{"", "Overview", []string{"overview"}},
	{"search", "Requests", []string{"search", "request"}},
	{"top", "Top", []string{"top"}},
	{"rules", "Rules", []string{"rules", "rule"}},
	{"load", "Load", []string{"load"}},
	{"crowd", "Crowd", []string{"crowd"}},
	{"suggestions", "Suggestions", []string{"suggestions"}},
	{"what-if", "What if", []string{"what-if"}},
	{"site", "Site", []string{"site"}},
	{"api", "API", []string{"api"}},
}

type frame struct {
	Title, Site, Query string
	Tabs               []tab
	Current            tab
	Now                time.Time
	IsLive, CanSwitch  bool
}

func (c *call) render(status int, name, title string, content any) error {
	page := frame{Title: title, Tabs: tabs, Now: c.api.Now(), IsLive: c.isLive}
	if name == "search" {
		page.Query = c.r.FormValue(history.Argument)
	}
	if c.session != nil {
		page.Site, page.CanSwitch = c.session.Site, c.canSwitch()
	}
	for _, t := range tabs {
		if slices.Contains(t.templates, name) {
			page.Current = t
		}
	}
	var body bytes.Buffer
	err := errors.Join(templates().ExecuteTemplate(&body, "start", page), templates().ExecuteTemplate(&body, name+".html", content), templates().ExecuteTemplate(&body, "end", page))
	if err == nil {
		reply.Send(c.w, status, "text/html; charset=utf-8", body.Bytes())
	}
	return err
}

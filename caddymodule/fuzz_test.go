package caddymodule

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

// An operator pastes these rules, and a visitor chose the text in them. This is here
// and not in internal/records/explain because it takes Caddy to read them.
func FuzzOfferedRules(f *testing.F) {
	f.Add("/a/b.html", "curl/8.5.0", "curl")
	f.Add("/", "", "")
	f.Add("/a%20b//../%7Benv.HOME%7D*", "x\"\n}\nrespond {$HOME} `#\\", "a`b")
	f.Add("/caf%C3%A9/%ff/", "<<EOF é🙂 (a+b) [c]", "Quux Bot")
	f.Fuzz(func(t *testing.T, target, userAgent, name string) {
		target, _, _ = strings.Cut(target, ";")
		parsed, err := url.ParseRequestURI(target)
		if err != nil || !strings.HasPrefix(parsed.Path, "/") || len(parsed.EscapedPath()) > 1024 {
			return
		}
		s := &history.Snapshot{Decision: "challenge", Source: history.SourceInline, Path: parsed.EscapedPath(), UserAgent: strings.ToValidUTF8(userAgent[:min(len(userAgent), 512)], "?"), Browser: name, Bot: "library"}
		r := (&http.Request{URL: parsed}).WithContext(context.WithValue(t.Context(), caddy.ReplacerCtxKey, caddy.NewEmptyReplacer()))
		rule := explain.NewRule("allow", "", explain.PathMatchers(s.Path)[0], explain.AgentMatcher(s))
		if _, err := adapt(":8080 {\nriskgate {\n" + rule.Caddyfile + "\n}\n}"); err != nil || strings.Contains(rule.Caddyfile, "{$") {
			t.Fatalf("%s\n%v", rule.Caddyfile, err)
		}
		lines := strings.Split(rule.Caddyfile, "\n")
		for _, line := range lines[1 : len(lines)-1] {
			if !offeredLineMatches(t, line, r, s) {
				t.Errorf("%q does not match %q from %q", line, s.Path, s.UserAgent)
			}
		}
	})
}

func offeredLineMatches(t *testing.T, line string, r *http.Request, s *history.Snapshot) bool {
	words, err := caddyfile.Tokenize([]byte(line), "Caddyfile")
	must(t, err)
	switch last := words[len(words)-1].Text; fmt.Sprint(words[0].Text, " ", len(words)) {
	case "path 2":
		matcher := caddyhttp.MatchPath{last}
		must(t, matcher.Provision(caddy.Context{}))
		return matcher.Match(r)
	case "path_regexp 2":
		matcher := caddyhttp.MatchPathRE{MatchRegexp: caddyhttp.MatchRegexp{Pattern: last}}
		must(t, matcher.Provision(caddy.Context{}))
		return matcher.Match(r)
	case "header_regexp 3":
		return regexp.MustCompile(last).MatchString(s.UserAgent)
	case "header 2":
		return last == "!User-Agent" && s.UserAgent == ""
	case "expression 2":
		return last == `{riskgate.client_name} == "`+s.Browser+`"` && !strings.ContainsAny(s.Browser, `"\{}`)
	}
	return false
}

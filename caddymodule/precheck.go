package caddymodule

import (
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/util/substring"
)

// Caddy's matchers clean the path, parse the query and run regular expressions anew for each rule,
// though most requests are nothing like the rule. A precheck is a cheap test that every request passes
// if the matcher would match it, such as that its path has "xmlrpc" in it. The matcher still decides.
type precheck func(*http.Request) bool

func passesAll(prechecks []precheck, r *http.Request) bool {
	for _, passes := range prechecks {
		if !passes(r) {
			return false
		}
	}
	return true
}

// prechecksOf returns those of a rule with one set of matchers, as a Caddyfile's has. The cheapest come first.
func prechecksOf(sets caddyhttp.MatcherSets) []precheck {
	if len(sets) != 1 {
		return nil
	}
	var first, later []precheck
	for _, matcher := range sets[0] {
		switch m := matcher.(type) {
		case *caddyhttp.MatchMethod:
			first = append(first, m.Match)
		case *caddyhttp.MatchQuery:
			if len(*m) > 0 {
				first = append(first, hasQuery)
			}
		case *caddyhttp.VarsMatcher:
			if needsQuery(*m) {
				first = append(first, hasQuery)
			}
		case *caddyhttp.MatchHeader:
			for name, patterns := range *m {
				if patterns != nil { // Nil asks for the header to be absent.
					first = append(first, headerHas(name, substring.OfGlobs(patterns)))
				}
			}
		case *caddyhttp.MatchHeaderRE:
			for name, re := range *m {
				first = append(first, headerHas(name, substring.OfRegexp(re.Pattern)))
			}
		case *caddyhttp.MatchPath:
			later = append(later, pathHas(substring.OfGlobs(*m).IgnoringCase()))
		case *caddyhttp.MatchPathRE:
			later = append(later, pathHas(substring.OfRegexp(m.Pattern)))
		case *caddyhttp.MatchVarsRE:
			later = append(later, urlHas(*m)...)
		}
	}
	return append(first, later...)
}

func hasQuery(r *http.Request) bool { return r.URL.RawQuery != "" }

func needsQuery(m caddyhttp.VarsMatcher) bool {
	for name, values := range m {
		mayBeEmpty := slices.ContainsFunc(values, func(value string) bool { return value == "" || strings.Contains(value, "{") })
		if mayBeEmpty || !strings.HasPrefix(name, "{http.request.uri.query.") {
			return false
		}
	}
	return len(m) > 0
}

func headerHas(name string, texts substring.Set) precheck {
	name = http.CanonicalHeaderKey(name)
	if name == "Host" || name == "Transfer-Encoding" { // Go keeps these elsewhere.
		return func(*http.Request) bool { return true }
	}
	return func(r *http.Request) bool {
		values, isSent := r.Header[name]
		return isSent && (len(values) == 0 || slices.ContainsFunc(values, texts.MayBeIn))
	}
}

func pathHas(texts substring.Set) precheck {
	return func(r *http.Request) bool {
		path := r.URL.Path
		// Cleaning such a path can bring parts of it together.
		return texts.MayBeIn(path) || !strings.HasPrefix(path, "/") || substring.ContainsAny(path, "//", "./", " /", `\`)
	}
}

func urlHas(m caddyhttp.MatchVarsRE) []precheck {
	if len(m) != 1 { // Any one of several is enough.
		return nil
	}
	if re := m["{http.request.uri}"]; re != nil {
		texts := substring.OfRegexp(re.Pattern)
		return []precheck{func(r *http.Request) bool { return texts.MayBeIn(r.URL.RequestURI()) }}
	}
	if re := m["{http.request.uri.query}"]; re != nil {
		texts := substring.OfRegexp(re.Pattern)
		return []precheck{func(r *http.Request) bool { return texts.MayBeIn(r.URL.RawQuery) }}
	}
	return nil
}

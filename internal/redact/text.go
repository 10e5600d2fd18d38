// Package redact takes API keys out of log entries, whoever writes them.
package redact

import (
	"net/url"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

const (
	redacted = shieldlabs.Redacted
	// minWord is the length of the shortest key that is found wherever it stands. A shorter one
	// may be an ordinary word, so it is found only where the APIs read keys.
	minWord = 8
)

// keyHeaders are those that the APIs read keys from, as they are and as FastCGI passes them.
// Caddy hides Authorization itself.
var keyHeaders = []string{"X-Api-Key", "Api-Key", "HTTP_X_API_KEY", "HTTP_API_KEY"}

type redactor struct {
	sites *site.Registry
	// configured replaces the config's keys. Those made at run time are known by their shape.
	configured *strings.Replacer
}

func newRedactor(sites *site.Registry, configuredKeys []string) redactor {
	var spellings []string
	for _, key := range configuredKeys {
		if len(key) >= minWord {
			spellings = append(spellings, key, url.PathEscape(key), url.QueryEscape(key), (&url.URL{Path: key}).EscapedPath())
		}
	}
	// One key may start with another.
	slices.SortStableFunc(spellings, func(a, b string) int { return len(b) - len(a) })
	var pairs []string
	for _, spelling := range slices.Compact(spellings) {
		pairs = append(pairs, spelling, redacted)
	}
	return redactor{sites, strings.NewReplacer(pairs...)}
}

// value returns a field's value without keys. What a key's header holds is hidden even if it is
// no key, since a mistyped one is mostly the real one.
func (r redactor) value(name, value string) string {
	for _, header := range keyHeaders {
		if value != "" && strings.EqualFold(name, header) {
			return redacted
		}
	}
	return r.text(value)
}

func (r redactor) text(text string) string {
	return site.ReplaceGeneratedKeys(r.path(r.configured.Replace(text)), redacted)
}

// path hides the credentials in a path, which may be part of a URL or a message.
func (r redactor) path(text string) string {
	start := strings.IndexByte(text, '/')
	if start > 0 && strings.HasPrefix(text[start-1:], "://") {
		start += len("//")
		start += strings.IndexAny(text[start:]+"/", "/?")
	}
	if start < 0 {
		return text
	}
	path, _, _ := strings.Cut(text[start:], "?")
	found, ok := shieldlabs.FindPath(path, r.sites, false)
	isLikely := strings.Contains(found.Domain, ".") && len(found.Secret) >= minWord
	if !ok || !found.Certain && !isLikely {
		return text
	}
	return text[:start] + found.Redacted + text[start+len(path):]
}

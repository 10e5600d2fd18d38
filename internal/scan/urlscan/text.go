package urlscan

import (
	"context"
	"regexp"
	"strings"

	"golang.org/x/net/publicsuffix"
)

const (
	// A link ends at a space, a quote, a bracket, or the punctuation of Chinese and Japanese.
	linkEnd = `\s<>"\x00-\x1f\[\]\p{Z}、。，！？；（）「」【】“”«»`
	// It also ends where a text runs on without a space, or a whole message could pass for a path.
	linkRest = `[^` + linkEnd + `\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}\p{Thai}]`
)

var (
	candidate = regexp.MustCompile(`(?i)(?:https?://|\bwww\.)` + linkRest + `+|\b(?:[a-z0-9][a-z0-9-]*\.)+[a-z]{2,24}\b(?:/` + linkRest + `*)?`)
	prefixed  = regexp.MustCompile(`(?i)^(https?://|www\.)`)
	// With no scheme and no path, only these make a link. Most others also end a file's name, or start a sentence.
	usualSuffix = regexp.MustCompile(`\.(com|net|org|edu|gov|info|biz|io|co|ai|app|dev|eu|uk|de|fr|nl|ch|ru|jp|cn|br|au|ca|ly|me|xyz|top|site|online|shop|example)$`)

	withoutSite = regexp.MustCompile(`(?i)^(mailto|tel|sms|callto|fax|geo|cid|urn|xmpp|sip|skype|whatsapp|facetime|webcal):|^[#?]|^\.{0,2}/([^/\\]|$)|^[\w-]+(/|$)`)
)

// NamesNoSite reports an ordinary link that leads to no other website, such as mailto:, tel: or /about.
func NamesNoSite(text string) bool { return withoutSite.MatchString(strings.TrimSpace(text)) }

func isLink(before, found, after string) bool {
	if prefixed.MatchString(found) {
		return true
	}
	host, _, hasPath := strings.Cut(found, "/")
	if !hasPath && (strings.HasSuffix(before, "@") || strings.HasPrefix(after, "@")) {
		return false // It is part of an email address.
	}
	_, isListed := publicsuffix.PublicSuffix(strings.ToLower(host))
	return usualSuffix.MatchString(host) || hasPath && (isListed || usualSuffix.MatchString(strings.ToLower(host)))
}

// findLinks returns where each link in a text starts and ends.
func findLinks(text string) (spans [][]int) {
	if !strings.Contains(text, ".") && !strings.Contains(text, "://") {
		return nil
	}
	for _, span := range candidate.FindAllStringIndex(text, -1) {
		found := strings.TrimRight(text[span[0]:span[1]], ".,;:!?)'")
		if isLink(text[:span[0]], found, text[span[1]:]) {
			spans = append(spans, []int{span[0], span[0] + len(found)})
		}
	}
	return spans
}

// Links returns up to limit different URLs in a text. Those that can be clicked come first.
func Links(text string, limit int) (links []string) {
	spans, seen := findLinks(text), map[string]bool{}
	for _, clickable := range []bool{true, false} {
		for _, span := range spans {
			found := text[span[0]:span[1]]
			if len(links) < limit && !seen[found] && prefixed.MatchString(found) == clickable {
				seen[found] = true
				links = append(links, found)
			}
		}
	}
	return links
}

const (
	// Only a text's first links go to Web Risk, which charges for each, and to the model, which
	// is bound to doubt one among many.
	maxAskedLinks = 20
	maxTextLinks  = 1000
)

// CheckText reports on the links in a text, so that no number of harmless ones hides a bad one.
// If there are too many to check, its last report is bad for that reason.
func (s *Scanner) CheckText(ctx context.Context, text string) []Report {
	links := Links(text, maxTextLinks+1)
	if links == nil {
		return nil
	}
	asked, checked := min(len(links), maxAskedLinks), min(len(links), maxTextLinks)
	reports := s.Check(ctx, links[:asked]...)
	for _, link := range links[asked:checked] {
		report := Report{WebRisk: "off"}
		if u, err := Parse(shorten(link)); err != nil {
			report.Problem = err
		} else {
			report.Reasons = s.prove(u)
		}
		reports = append(reports, report)
	}
	if len(links) > checked {
		reports = append(reports, Report{Reasons: []Reason{{"too_many", "there are too many links to check"}}})
	}
	return reports
}

// WithoutLinks returns a text with a space for each link and for the colon before it, and how many there were.
func WithoutLinks(text string) (rest string, count int) {
	var kept strings.Builder
	end, spans := 0, findLinks(text)
	for _, span := range spans {
		kept.WriteString(strings.TrimRight(text[end:span[0]], ": \t\r\n") + " ")
		end = span[1]
	}
	return kept.String() + text[end:], len(spans)
}

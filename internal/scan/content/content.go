// Package content says how likely a message is to be unwanted, and of what kind. The
// model is a mixture of logistic regressions over hashed words and runs of characters.
package content

import (
	"regexp"
	"strings"
	"unicode"
)

// Labels are what a message can be. All but the first are unwanted.
var Labels = [...]string{"genuine", "spam", "fraud", "cold_email"}

// Report is a judgement of one message.
type Report struct {
	// Unwanted is a probability, for a form where about a fifth of the messages are.
	Unwanted float64
	// Categories add up to it.
	Categories map[string]float64
	// Language is an ISO 639-1 code, or "und".
	Language string
	Flags    []string
}

// Judge reads a message. Of its links it sees only their shape.
func (m *Model) Judge(text string) Report {
	text = clean(text)
	words, links := m.read(text)
	linked := shapeOf(text, countWords(words))
	unwanted, kinds := m.predict(m.logitsOf(features(words)), linked)
	if countWords(words) == 0 && m.links[linked] == m.links[0] {
		unwanted = 0
	}
	report := Report{Unwanted: unwanted, Categories: map[string]float64{}, Language: language(words), Flags: flags(text, words, links)}
	for i, share := range kinds {
		report.Categories[Labels[i+1]] = unwanted * share
	}
	return report
}

var (
	markup = regexp.MustCompile(`(?i)<a\s|\[url[=\]]|<script|<img\s`)
	phone  = regexp.MustCompile(`\d([ ().-]{0,2}\d){8}`)
)

func flags(text string, words []string, links int) []string {
	var upper, lower, digits int
	for _, r := range text {
		if unicode.IsUpper(r) {
			upper++
		} else if unicode.IsLower(r) {
			lower++
		} else if unicode.IsDigit(r) {
			digits++
		}
	}
	mixed := false
	for _, word := range words {
		mixed = mixed || strings.ContainsFunc(word, isCyrillic) && strings.ContainsFunc(word, func(r rune) bool { return r >= 'a' && r <= 'z' })
	}
	found := []string{}
	for _, flag := range []struct {
		name string
		set  bool
	}{
		{"link", links > 0}, {"many_links", links >= 3}, {"markup", strings.ContainsAny(text, "<[") && markup.MatchString(text)},
		{"phone_number", digits >= 9 && phone.MatchString(text)}, {"all_caps", upper >= 15 && upper > 3*lower}, {"mixed_scripts", mixed},
	} {
		if flag.set {
			found = append(found, flag.name)
		}
	}
	return found
}

// Risk turns a probability into a share of the highest score. The two are the same
// until it is doubtful. From there it takes near certainty to reach the default block
// threshold, since a real message that is blocked is lost.
func Risk(unwanted float64) float64 {
	const doubtful, certain, blocked = 0.7, 0.98, 0.8
	if unwanted < certain {
		return min(unwanted, doubtful+(unwanted-doubtful)*(blocked-0.01-doubtful)/(certain-doubtful))
	}
	return blocked + (unwanted-certain)*(0.99-blocked)/(1-certain)
}

package listfile

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// heading is what the name of a column or of a JSON key says about its values.
type heading struct {
	name string
	role role
	// namesEntries is set for "src_ip" and "blocked", and isExact too for "URL" and "IP address".
	namesEntries, isExact, isASN bool
	// isAside is set for such as "reporter", and isDestination for "dst_ip".
	isAside, isDestination bool
	// allows is set for such as "whitelist", and clears for "deleted".
	allows, clears bool
}

var (
	wordStart = regexp.MustCompile(`([a-z0-9])([A-Z])`)

	asnWords         = setOf(asnHeadings)
	destinationWords = setOf("dst dest destination target")
)

// wordsOf splits "sourceIP" and "Source IP" alike.
func wordsOf(name string) []string {
	spaced := strings.ToLower(wordStart.ReplaceAllString(name, "$1 $2"))
	return strings.FieldsFunc(spaced, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

// SameName reports whether two headings differ only in case and punctuation.
func SameName(a, b string) bool { return strings.Join(wordsOf(a), "") == strings.Join(wordsOf(b), "") }

// hasAny also takes a word for a plural.
func hasAny(set map[string]bool, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool {
		return set[word] || set[strings.TrimSuffix(word, "s")] || set[strings.TrimSuffix(word, "es")]
	})
}

func (r *reader) heading(name string) heading {
	h, words := heading{name: name}, wordsOf(name[:min(len(name), 100)])
	if len(words) == 0 || r.grade(name) >= Broad {
		return h
	}
	whole := strings.Join(words, "")
	h.role = r.roleOf(words)
	h.isASN = r.Subject == Addresses && (whole == "as" || hasAny(asnWords, whole, words[len(words)-1]))
	h.isExact = h.isASN || hasAny(r.Subject.headings, whole)
	h.allows = hasAny(allowWords, words...) && !hasAny(negations, words...) || strings.Contains(whole, "whitelist")
	h.namesEntries = h.isExact || hasAny(r.Subject.headings, words...) || hasAny(denyWords, words...) || whole == r.Label
	h.isAside, h.isDestination = hasAny(r.Subject.asides, words...), hasAny(destinationWords, words...)
	// As a value, "deleted" may be what became of a spammer's account. As the name of a group, it is about the entries.
	h.clears = (r.clears(words[0]) || removalWords[words[0]]) && (len(words) == 1 || len(words) == 2 && h.namesEntries)
	return h
}

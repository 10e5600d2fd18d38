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
	// preference is 0 unless it names entries. Among those that do, the higher is preferred.
	preference int
	// isExact is set for "URL" and "IP address", but not for "detail URL".
	isExact bool
	isAside bool
	// allows is set for such as "whitelist", denies for "blocked", and clears for "deleted".
	allows, denies, clears bool
	// isAction is set if its value may say allow or deny. A false isSwitch turns the row off, and a true isAllowSwitch allows it.
	isAction, isSwitch, isAllowSwitch bool
	// isRemoval is set if any value but no turns the row off, and isMark if only a true one leaves it on.
	isRemoval, isMark bool
	// isSibling is set for a second name of the same thing, such as its IPv6 address.
	isSibling bool
	// These are for addresses.
	isASN, isStart, isEnd, isMask bool
	// grade is of the name itself, since a JSON key can be an entry.
	grade Grade
}

const (
	asnHeadings = "asn as asnumber asnum autonomoussystem autonomoussystemnumber"
	maxHeadings = 4096
)

var (
	noHeading = new(heading)
	wordStart = regexp.MustCompile(`([a-z0-9])([A-Z])`)

	asnWords   = setOf(asnHeadings)
	startWords = setOf("start first from begin low min startip firstip ipfrom ipstart")
	endWords   = setOf("end last to stop high max endip lastip ipto ipend")
	maskWords  = setOf("mask netmask subnetmask prefixlength prefixlen length bits cidr prefix")
)

// wordsOf splits "sourceIP" and "Source IP" alike.
func wordsOf(name string) []string {
	spaced := strings.ToLower(wordStart.ReplaceAllString(name, "$1 $2"))
	return strings.FieldsFunc(spaced, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

// SameName reports whether two headings differ only in case and punctuation.
func SameName(a, b string) bool { return strings.Join(wordsOf(a), "") == strings.Join(wordsOf(b), "") }

// singulars returns a word, and what it may be the plural of.
func singulars(word string) []string {
	return []string{word, strings.TrimSuffix(word, "s"), strings.TrimSuffix(word, "es"), strings.Replace(word, "entries", "entry", 1)}
}

func hasAny(set map[string]bool, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool {
		return slices.ContainsFunc(singulars(word), func(form string) bool { return set[form] })
	})
}

func (r *reader) heading(name string) *heading {
	if known := r.headings[name]; known != nil {
		return known
	}
	h := &heading{name: name, grade: r.grade(name)}
	if h.grade < Broad && len(name) <= 100 {
		r.interpret(h, wordsOf(name))
	}
	if len(r.headings) < maxHeadings {
		r.headings[name] = h
	}
	return h
}

func (r *reader) interpret(h *heading, words []string) {
	whole, headings := strings.Join(words, ""), r.Subject.headings
	for i, known := range headings {
		isKnown := func(word string) bool { return slices.Contains(singulars(word), known) }
		if isKnown(whole) {
			h.preference, h.isExact = 2*len(headings)-i, true
			break
		}
		if known != "as" && slices.ContainsFunc(words, isKnown) {
			h.preference = max(h.preference, 1)
		}
	}
	h.isAside = hasAny(r.Subject.asides, words...)
	r.interpretVerdict(h, words)
	if r.Subject == Domains && hasAny(setOf("alias"), words...) {
		h.isSibling, h.preference = true, max(h.preference, 1)
	}
	if r.Subject == Addresses {
		h.isASN = hasAny(asnWords, whole) || len(words) > 1 && hasAny(setOf("asn"), words[len(words)-1])
		h.isStart, h.isEnd = hasAny(startWords, words...), hasAny(endWords, words...)
		h.isMask, h.isSibling = maskWords[whole], strings.Contains(whole, "6")
	}
}

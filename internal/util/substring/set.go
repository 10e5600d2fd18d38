package substring

import (
	"regexp/syntax"
	"slices"
	"strings"
	"unicode/utf8"
)

// Set is texts of which whatever matches some pattern must contain one. The zero Set rules nothing out.
type Set struct {
	texts       []string
	ignoresCase bool
}

// MayBeIn is false only for a text that cannot match the pattern.
func (s Set) MayBeIn(text string) bool {
	if s.ignoresCase {
		if !isASCII(text) { // Some other letters count as ASCII ones.
			return true
		}
		text = strings.ToLower(text)
	}
	return len(s.texts) == 0 || ContainsAny(text, s.texts...)
}

// IgnoringCase returns the set for a pattern that does.
func (s Set) IgnoringCase() Set {
	lower := Set{ignoresCase: true}
	for _, text := range s.texts {
		lower.texts = append(lower.texts, strings.ToLower(text))
	}
	return lower
}

// OfGlobs is for patterns in which a star stands for anything, of which one must match.
// It gives up on one with any other special character.
func OfGlobs(globs []string) (s Set) {
	for _, glob := range globs {
		if strings.ContainsAny(glob, `{%?[\`) || !isASCII(glob) {
			return Set{}
		}
		s.texts = append(s.texts, slices.MaxFunc(strings.Split(glob, "*"), byLength))
	}
	return s
}

// OfRegexp is for a regular expression.
func OfRegexp(pattern string) Set {
	re, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		return Set{}
	}
	s := required(re)
	if s.ignoresCase {
		return s.IgnoringCase()
	}
	return s
}

func required(re *syntax.Regexp) (s Set) {
	switch re.Op {
	case syntax.OpLiteral:
		if text := string(re.Rune); isASCII(text) {
			return Set{[]string{text}, re.Flags&syntax.FoldCase != 0}
		}
	case syntax.OpCapture, syntax.OpPlus:
		return required(re.Sub[0])
	case syntax.OpConcat:
		for _, part := range re.Sub {
			if own := required(part); own.shortest() > s.shortest() {
				s = own
			}
		}
	case syntax.OpAlternate:
		for _, choice := range re.Sub {
			own := required(choice)
			if own.shortest() == 0 {
				return Set{}
			}
			s = Set{append(s.texts, own.texts...), s.ignoresCase || own.ignoresCase}
		}
	default:
	}
	return s
}

// shortest says how much a set rules out.
func (s Set) shortest() int {
	if len(s.texts) == 0 {
		return 0
	}
	return len(slices.MinFunc(s.texts, byLength))
}

func byLength(a, b string) int { return len(a) - len(b) }

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

package account

import (
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/collate"
	"golang.org/x/text/language"
	"golang.org/x/text/unicode/norm"
)

// Apps clean a name before they look it up, so one account has endless spellings. The
// forms here bring those together. Two real accounts can have the same form, so it
// shares a budget for strangers, but never a profile.

// loosely drops case, width, accents, spaces and whatever is invisible. Stored budgets are
// keyed by it, so it must not change.
func loosely(name string) string {
	name, _, _ = strings.Cut(strings.TrimLeft(name, "\x00"), "\x00")
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.IsMark(r) || !unicode.IsGraphic(r) {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, cases.Fold().String(norm.NFKD.String(name)))
}

// markup is what WordPress removes from a name, in this order: scripts, tags, escapes and entities.
var markup = []*regexp.Regexp{
	regexp.MustCompile(`(?is)<script[^>]*>.*?</script>|<style[^>]*>.*?</style>`),
	regexp.MustCompile(`<[^>]*>?`),
	regexp.MustCompile(`%[0-9a-fA-F]{2}`),
	regexp.MustCompile(`&.+?;`),
}

const (
	// markupPasses is more than the times that any app cleans one name.
	markupPasses = 4
	// maxFolded is how much of a name is folded, in bytes.
	maxFolded = 4096
)

// formsOf returns a name as apps that remove markup read it, and as those that remove symbols do.
// They are sorted, so that all attempts take their places in one order.
func formsOf(name string) []string {
	short := name[:min(len(name), maxFolded)]
	forms := []string{fold(stripMarkup(short)), fold(symbols.ReplaceAllString(short, "")), loosely(name)}
	slices.Sort(forms)
	return slices.DeleteFunc(slices.Compact(forms), func(form string) bool { return form == "" })
}

// AreAlike reports whether an app could take two names for one.
func AreAlike(a, b string) bool {
	forms := formsOf(b)
	return slices.ContainsFunc(formsOf(a), func(form string) bool { return slices.Contains(forms, form) })
}

// isObscure reports whether an app could read a name in a way that formsOf does not foresee. No two
// agree on where a tag ends, and other markup can appear once accents or control characters are gone.
func isObscure(name string) bool {
	mayBeMarkup := strings.Contains(name, "%") || strings.Contains(name, "&") && strings.Contains(name, ";")
	isPlainASCII := !strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' })
	return len(name) > maxFolded || strings.Contains(name, "<") || mayBeMarkup && !isPlainASCII
}

func stripMarkup(name string) string {
	for pass := 0; pass < markupPasses && strings.ContainsAny(name, "<%&"); pass++ {
		for _, pattern := range markup {
			name = pattern.ReplaceAllString(name, "")
		}
	}
	return name
}

// symbols are what DokuWiki removes, though other apps read some as letters or digits.
var symbols = regexp.MustCompile(`[\pS\p{No}\p{Lm}ªº\x{2100}-\x{214F}\x{C2A0}\x{1D400}-\x{1D7FF}]`)

// respelled are the letters that apps turn into ASCII and that databases do not.
var respelled = strings.NewReplacer("þ", "th", "ð", "d", "ı", "i", "ĸ", "k", "ŋ", "n", "ŉ", "n", "ħ", "h", "ŧ", "t", "ƒ", "f", "ə", "e", "ǝ", "e", "ɑ", "a", "µ", "u", "€", "e")

// digraph matches the longer spellings of a letter: ö is o to one app, and oe to the next.
var digraph = regexp.MustCompile(`(a)[ae]+|([ou])e+|(s)s+|(d)[hj]+`)

// fold goes further than loosely. It drops punctuation, and equates the letters
// that a database's collation does.
func fold(name string) string {
	var folded strings.Builder
	for _, r := range respelled.Replace(strings.ToLower(name)) {
		folded.WriteString(baseLetters(r))
	}
	if folded.Len() == 0 {
		return loosely(name)
	}
	return digraph.ReplaceAllString(folded.String(), "$1$2$3$4")
}

// baseLetters returns what a lower-case character is compared as. That is nothing for punctuation.
func baseLetters(r rune) string {
	if r < utf8.RuneSelf {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return string(r)
		}
		return ""
	}
	var letters strings.Builder
	for _, part := range norm.NFKD.String(string(r)) {
		weights := primaryWeights(part)
		if ascii, ok := asciiByWeights()[weights]; ok {
			letters.WriteString(ascii)
		} else if unicode.IsLetter(part) {
			letters.WriteString(weights)
		}
	}
	return letters.String()
}

var collators = sync.Pool{New: func() any { return collate.New(language.Und, collate.Loose) }}

// primaryWeights are equal for characters that the Unicode Collation Algorithm takes for one letter.
func primaryWeights(r rune) string {
	collator := collators.Get().(*collate.Collator)
	defer collators.Put(collator)
	return string(collator.KeyFromString(new(collate.Buffer), string(r)))
}

// asciiByWeights has each letter and digit, and each pair of them for ligatures.
var asciiByWeights = sync.OnceValue(func() map[string]string {
	const alphabet = "abcdefghijklmnopqrstuvwxyz0123456789"
	table := map[string]string{}
	for _, first := range alphabet {
		table[primaryWeights(first)] = string(first)
		for _, second := range alphabet {
			table[primaryWeights(first)+primaryWeights(second)] = string(first) + string(second)
		}
	}
	return table
})

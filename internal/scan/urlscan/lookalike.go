package urlscan

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/net/idna"
	"golang.org/x/net/publicsuffix"
	"golang.org/x/text/unicode/norm"
)

// brands are the names that phishing most often borrows.
var brands = strings.Fields(`paypal apple icloud microsoft microsoftonline office outlook google gmail amazon facebook instagram whatsapp netflix linkedin
	twitter yahoo dropbox docusign adobe github ebay chase wellsfargo bankofamerica citibank americanexpress santander barclays hsbc coinbase binance
	metamask steamcommunity spotify fedex usps stripe booking airbnb youtube wikipedia`)

var (
	// confusables are drawn like Latin letters.
	confusables = strings.NewReplacer("а", "a", "е", "e", "о", "o", "р", "p", "с", "c", "у", "y", "х", "x", "і", "l", "ј", "j", "ѕ", "s", "ԁ", "d", "һ", "h", "ӏ", "l",
		"к", "k", "м", "m", "т", "t", "ԝ", "w", "ο", "o", "α", "a", "ν", "v", "ρ", "p", "ι", "l", "ı", "l", "ł", "l", "ø", "o", "ɡ", "g",
		"0", "o", "1", "l", "i", "l", "3", "e", "5", "s", "rn", "m", "vv", "w")
	bait = regexp.MustCompile(`^(secure|security|log[io]n|signin|verify|verification|accounts?|billing|update|confirm|recovery?|unlock|alerts?)$`)
	// Honest businesses have names such as secure-booking and office-accounts.
	everydayWords = []string{"booking", "office", "outlook", "chase"}
	// A library's proxy puts the whole of another host before its own.
	institution = regexp.MustCompile(`^(edu|gov|mil|(edu|ac|gov|gouv)\.\w\w)$`)
)

func skeleton(label string) string {
	decoded, _ := idna.Punycode.ToUnicode(label)
	withoutMarks := strings.Join(strings.FieldsFunc(norm.NFD.String(decoded), unicode.IsMark), "")
	return confusables.Replace(withoutMarks)
}

var brandBySkeleton = func() map[string]string {
	bySkeleton := map[string]string{}
	for _, brand := range brands {
		bySkeleton[skeleton(brand)] = brand
	}
	return bySkeleton
}()

// split returns what is before the name that was registered, that name, and its suffix.
func (u URL) split() (before, name, suffix string) {
	suffix, _ = publicsuffix.PublicSuffix(u.Host)
	rest := strings.TrimSuffix(strings.TrimSuffix(u.Host, suffix), ".")
	dot := strings.LastIndexByte(rest, '.')
	return rest[:max(dot, 0)], rest[dot+1:], suffix
}

// passesForHost tells paypal.com@ from a person's name, as in first.last@.
func passesForHost(user string) bool {
	user = strings.ToLower(unescape(user))
	host := user[:strings.IndexAny(user+"/", "/?&")]
	_, isListed := publicsuffix.PublicSuffix(host)
	return !strings.Contains(user, ":") && (strings.Contains(host, ".") && isListed || strings.HasPrefix(host, "www.") || strings.Contains(host, ".com"))
}

// looksLatin is false of a name such as μtorrent, whose foreign letter deceives nobody.
func looksLatin(label string) bool {
	return !strings.ContainsFunc(skeleton(label), func(r rune) bool { return strings.ContainsRune("μλπΩωδΔσφψξθжяюшщдлфцчэ", r) })
}

// disguise says how a URL passes for another, if it does.
func (u URL) disguise() (code, detail string) {
	if u.isServicesOwn() {
		return "", ""
	}
	before, name, suffix := u.split()
	if passesForHost(u.user) {
		return "lookalike", "what stands before the @ passes for the host"
	}
	if u.isNumeric() || institution.MatchString(suffix) {
		return "", ""
	}
	decoded, _ := idna.Punycode.ToUnicode(name)
	has := func(tables ...*unicode.RangeTable) bool {
		return strings.ContainsFunc(decoded, func(r rune) bool { return unicode.In(r, tables...) })
	}
	brand := brandBySkeleton[skeleton(name)]
	switch {
	case brand != "" && decoded != name:
		return "homograph", "it is drawn like " + brand
	case has(unicode.Latin) && has(unicode.Cyrillic, unicode.Greek) && !strings.Contains(decoded, "-") && looksLatin(name):
		return "homograph", "its name mixes alphabets"
	case brand != "" && brand != name:
		return "lookalike", "it is spelt like " + brand
	}
	words := strings.Split(name, "-")
	for _, word := range words {
		brand := brandBySkeleton[skeleton(word)]
		baited := slices.ContainsFunc(words, bait.MatchString) && !slices.Contains(everydayWords, brand)
		if brand != "" && (baited || word != brand) {
			return "lookalike", "it borrows the name " + brand
		}
	}
	for _, brand := range brands {
		if strings.Contains("."+before+".", "."+brand+".com.") || strings.Contains("."+before+"."+name, "."+brand+".com-") {
			return "lookalike", "it starts like " + brand + ".com"
		}
	}
	return "", ""
}

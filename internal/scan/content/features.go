package content

import (
	"html"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/riskgate/caddy-riskgate/internal/scan/linear"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
)

// A longer text is read by its start and its end.
const maxText = 8 << 10

// clean undoes the ways of writing one text differently.
func clean(text string) string {
	if len(text) > maxText {
		text = text[:maxText*3/4] + " " + text[len(text)-maxText/4:]
	}
	return strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, norm.NFKC.String(html.UnescapeString(strings.ToValidUTF8(text, " "))))
}

var domainLike = regexp.MustCompile(`[\w-]{2,}\.(com|net|org|info|biz|io|co|ru|de|uk|ly|me|xyz|top|site|online|shop|example)\b`)

func isLink(field string) bool {
	return strings.Contains(field, "://") || strings.Contains(field, ".") && (strings.Contains(field, "www.") || domainLike.MatchString(field))
}

func isIdeographic(r rune) bool { return r >= 0x3040 && r <= 0x9fff }

var linkHost = regexp.MustCompile(`([\w-]+\.)*([\w-]+)\.[a-z]+(/\w)?`)

// linkWords keeps a link's site, unless it is made up, and whether it goes deeper than the home page.
func linkWords(link string) []string {
	words, parts := []string{"<link>"}, linkHost.FindStringSubmatch(link)
	if parts != nil && !strings.Contains(parts[0], "example") {
		words = append(words, parts[2])
	}
	if parts != nil && parts[3] != "" {
		words = append(words, "<path>")
	}
	return words
}

// tokens are a clean text's words and signs. Addresses and digits stand for
// their kind, since the particular ones never come again.
func tokens(text string) (words []string, links int) {
	spaced := strings.Builder{}
	for _, r := range text {
		if isIdeographic(r) || r == '<' || r == '>' || r == '。' || r == '、' {
			spaced.WriteString(" " + string(r) + " ")
		} else {
			spaced.WriteRune(unicode.ToLower(r))
		}
	}
	for field := range strings.FieldsSeq(spaced.String()) {
		if isLink(field) {
			if strings.Contains(field, "@") && !strings.Contains(field, "/") {
				words = append(words, "<email>")
			} else {
				words, links = append(words, linkWords(field)...), links+1
			}
			continue
		}
		var word []rune
		for _, r := range field + " " {
			if unicode.IsDigit(r) {
				word = append(word, '0')
			} else if unicode.IsLetter(r) || unicode.IsMark(r) {
				word = append(word, r)
			} else if r != '\'' && r != '’' {
				if len(word) > 0 {
					words, word = append(words, string(word)), word[:0]
				}
				if r != ' ' && r != ',' && r != '.' {
					words = append(words, string(r))
				}
			}
		}
	}
	return words, links
}

// read returns a clean text's tokens, and how many links it has. A link is no word.
func (m *Model) read(text string) (words []string, links int) {
	if m.isFirstFormat {
		return tokens(text)
	}
	text, links = urlscan.WithoutLinks(text)
	words, _ = tokens(text)
	return slices.DeleteFunc(words, func(word string) bool { return word == "<link>" || word == "<path>" }), links
}

// countWords leaves out signs, numbers and addresses, which say nothing by themselves.
func countWords(tokens []string) (count int) {
	for _, token := range tokens {
		if token != "<email>" && strings.ContainsFunc(token, unicode.IsLetter) {
			count++
		}
	}
	return count
}

func features(words []string) linear.Vector {
	rows, previous := make([]uint32, 0, 16*len(words)), linear.Empty
	for _, word := range words {
		own := linear.Empty.Add(word)
		rows, previous = append(rows, own.Row(), previous.Then(word).Row()), own
	}
	return linear.NewVector(linear.AppendRuns(rows, linear.Empty, " "+strings.Join(words, " ")+" "))
}

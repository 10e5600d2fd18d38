package content

import (
	"html"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const (
	// A longer text is read by its start and its end.
	maxText = 8 << 10

	// Features are hashed into two blocks of rows: words and pairs, then runs of characters.
	blockBits = 18
	blockSize = 1 << blockBits
	rowCount  = 2 * blockSize
)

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

const fnvOffset, fnvPrime = 2166136261, 16777619

func extend(hash uint32, text string) uint32 {
	for i := range len(text) {
		hash = (hash ^ uint32(text[i])) * fnvPrime
	}
	return hash
}

func rowOf(hash uint32) uint32 { return hash * 0x9e3779b1 >> (32 - blockBits) }

// vector is the rows that a text touches, once each, and the value of a row in each block.
type vector struct {
	rows   []uint32
	values [2]float32
}

// padding is added to each block's length, so that a few words cannot be as sure as many.
var padding = [2]float64{8, 48}

func features(words []string) vector {
	rows := make([]uint32, 0, 16*len(words))
	previous := uint32(fnvOffset)
	for _, word := range words {
		own := extend(fnvOffset, word)
		rows = append(rows, rowOf(own), rowOf(extend(previous*fnvPrime, word)))
		previous = own
	}
	joined := []rune(" " + strings.Join(words, " ") + " ")
	for i := range joined {
		hash := uint32(fnvOffset)
		for length, r := range joined[i:min(i+5, len(joined))] {
			if hash = (hash ^ uint32(r)) * fnvPrime; length >= 2 { //nolint:gosec // A rune is not negative.
				rows = append(rows, blockSize+rowOf(hash))
			}
		}
	}
	slices.Sort(rows)
	v := vector{rows: slices.Compact(rows)}
	split, _ := slices.BinarySearch(v.rows, blockSize)
	for block, count := range []int{split, len(v.rows) - split} {
		v.values[block] = float32(1 / math.Sqrt(float64(count)+padding[block]))
	}
	return v
}

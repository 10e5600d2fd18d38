package caddymodule

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/history"
)

const (
	countryPlaceholder = placeholderPrefix + "country"
	asnPlaceholder     = placeholderPrefix + "asn"
)

// Origin narrows a [Rule] by where a request is from. Every list that is given has to agree.
type Origin struct {
	// Two-letter codes in any case, or "none" for an address whose country is not known.
	Country    []string `json:"country,omitempty"`
	NotCountry []string `json:"not_country,omitempty"`

	// Networks' numbers.
	ASN    []uint32 `json:"asn,omitempty"`
	NotASN []uint32 `json:"not_asn,omitempty"`
}

func (o *Origin) isAnywhere() bool {
	return len(o.Country)+len(o.NotCountry)+len(o.ASN)+len(o.NotASN) == 0
}

// takeFrom reads the lines of a rule's block that are ours, and returns the rest, which are Caddy's matchers.
func (o *Origin) takeFrom(block caddyfile.Segment) (rest caddyfile.Segment, err error) {
	d := caddyfile.NewDispenser(block)
	d.Next()
	var lines caddyfile.Segment
	for d.NextBlock(0) {
		line := d.NextSegment()
		isOurs, err := o.parseLine(line)
		if err != nil {
			return nil, err
		}
		if !isOurs {
			lines = append(lines, line...)
		}
	}
	switch {
	case o.isAnywhere():
		return block, nil
	case len(lines) == 0:
		return block[:1], nil
	}
	return slices.Concat(block[:2], lines, block[len(block)-1:]), nil // between its braces
}

func (o *Origin) parseLine(line caddyfile.Segment) (isOurs bool, err error) {
	countries, numbers := &o.Country, &o.ASN
	if len(line) > 1 && line[0].Text == "not" {
		line, countries, numbers = line[1:], &o.NotCountry, &o.NotASN
	}
	name := line[0].Text
	if name != "country" && name != "asn" {
		return false, checkNotNested(line)
	}
	if len(line) == 1 {
		return true, errors.New("write it like: country DE FR, or asn 64500 64501")
	}
	for _, token := range line[1:] {
		if name == "country" {
			code, err := parseCountry(token.Text)
			if err != nil {
				return true, err
			}
			*countries = append(*countries, code)
		} else {
			number, err := history.ParseASN(token.Text)
			if err != nil {
				return true, err
			}
			*numbers = append(*numbers, number)
		}
	}
	return true, nil
}

// checkNotNested looks in the block of a "not", where Caddy would look for a module of that name.
func checkNotNested(line caddyfile.Segment) error {
	for i := 1; i < len(line) && line[0].Text == "{"; i++ {
		if name := line[i].Text; line[i].Line > line[i-1].Line && (name == "country" || name == "asn") {
			return fmt.Errorf("%s cannot be in the block of a not: write `not %[1]s ...` on a line of the rule's own", name)
		}
	}
	return nil
}

func parseCountry(text string) (string, error) {
	if strings.EqualFold(text, history.None) {
		return history.None, nil
	}
	return history.ParseCountry(text)
}

// check also puts the codes in capitals.
func (o *Origin) check() (err error) {
	for _, codes := range [][]string{o.Country, o.NotCountry} {
		for i, text := range codes {
			if code, wrong := parseCountry(text); wrong != nil {
				err = errors.Join(err, wrong)
			} else {
				codes[i] = code
			}
		}
	}
	if slices.Contains(o.ASN, 0) || slices.Contains(o.NotASN, 0) {
		err = errors.Join(err, errors.New("0 is no network's number"))
	}
	return err
}

func (o *Origin) isOriginOf(r *http.Request) bool {
	if o.isAnywhere() {
		return true
	}
	replacer := replacerOf(r)
	country, _ := replacer.GetString(countryPlaceholder)
	country = cmp.Or(country, history.None)
	value, _ := replacer.Get(asnPlaceholder)
	number, _ := value.(int)
	asn := uint32(number) //nolint:gosec // It was one.
	return (len(o.Country) == 0 || slices.Contains(o.Country, country)) && !slices.Contains(o.NotCountry, country) &&
		(len(o.ASN) == 0 || slices.Contains(o.ASN, asn)) && !slices.Contains(o.NotASN, asn)
}

const quotedText = `"[^"]*"|'[^']*'`

var (
	quoted          = regexp.MustCompile(quotedText)
	countryCompared = comparisonsWith(countryPlaceholder)
	asnCompared     = comparisonsWith(asnPlaceholder)
)

// comparisonsWith finds where an expression compares a placeholder with a text, or with a list.
func comparisonsWith(placeholder string) *regexp.Regexp {
	name := regexp.QuoteMeta("{" + placeholder + "}")
	return regexp.MustCompile(name + `\s*(?:[=!]=\s*(?:` + quotedText + `)|in\s*\[[^\]]*\])|(?:` + quotedText + `)\s*[=!]=\s*` + name)
}

func textsIn(expression string, comparisons *regexp.Regexp) (texts []string) {
	for _, comparison := range comparisons.FindAllString(expression, -1) {
		for _, text := range quoted.FindAllString(comparison, -1) {
			texts = append(texts, text[1:len(text)-1])
		}
	}
	return texts
}

// checkComparisons finds a country or an ASN that a matcher's placeholder can never be equal to.
func checkComparisons(matcher any) (err error) {
	var countries []string
	switch m := matcher.(type) {
	case *caddyhttp.VarsMatcher:
		countries = (*m)["{"+countryPlaceholder+"}"]
	case *caddyhttp.MatchExpression:
		countries = textsIn(m.Expr, countryCompared)
		if texts := textsIn(m.Expr, asnCompared); len(texts) > 0 {
			err = fmt.Errorf("{%s} is a number, so it is never %q: write the line `asn %[2]s` instead", asnPlaceholder, texts[0])
		}
	}
	for _, text := range countries {
		switch code, wrong := history.ParseCountry(text); {
		case text == "" || text == code || strings.Contains(text, "{"):
		case wrong != nil:
			err = errors.Join(err, fmt.Errorf("{%s} is never that: %w", countryPlaceholder, wrong))
		default:
			err = errors.Join(err, fmt.Errorf("{%s} is in capitals, so it is never %q: write %q, or the line `country %[2]s`", countryPlaceholder, text, code))
		}
	}
	return err
}

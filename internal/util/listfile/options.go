package listfile

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

// Option settles how a file is read. It is written after the file's name or URL, as in
// "export.csv#column=source_ip", so it works wherever a list can be named.
//
//	column, key   the columns or JSON keys that hold the entries, by name or number
//	rules         "deny" or "allow": which of a file's rules are the entries
type Option struct{ Name, Value string }

var optionsStart = regexp.MustCompile(`#(column|key|rules)=`)

// CutOptions separates a file's name or URL from its options. Any other # is part of the name.
func CutOptions(location string) (string, []Option) {
	at := optionsStart.FindStringIndex(location)
	if at == nil {
		return location, nil
	}
	var options []Option
	for pair := range strings.FieldsFuncSeq(location[at[0]:], func(r rune) bool { return r == '#' || r == '&' }) {
		name, value, _ := strings.Cut(pair, "=")
		if unescaped, err := url.PathUnescape(value); err == nil {
			value = unescaped
		}
		options = append(options, Option{name, value})
	}
	return location[:at[0]], options
}

// CheckOptions finds a mistake in options before there is a file to read.
func CheckOptions(options []Option) error { return new(settings).apply(options) }

type settings struct {
	// askedFor are the columns or keys that were named.
	askedFor []string
	rules    string
}

func (s *settings) apply(options []Option) (err error) {
	for _, option := range options {
		switch {
		case option.Value == "":
			err = cmp.Or(err, fmt.Errorf("#%s has no value: write it like #column=ip", option.Name))
		case option.Name == "column" || option.Name == "key":
			s.askedFor = append(s.askedFor, strings.Split(option.Value, ",")...)
		case option.Name == "rules":
			s.rules = option.Value
			err = cmp.Or(err, validate.Choice("#rules", option.Value, "deny", "allow"))
		default:
			err = cmp.Or(err, validate.Unknown("list option", option.Name, []string{"column", "key", "rules"}))
		}
	}
	return err
}

func (s *settings) isAskedFor(name string) bool {
	return !isNumber(name) && slices.ContainsFunc(s.askedFor, func(asked string) bool { return SameName(asked, name) })
}

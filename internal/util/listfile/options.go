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

// Options settle how a file is read. They are written after the file's name or URL, as in
// "export.csv#column=source_ip", so they work wherever a list can be named.
type Options struct {
	// askedFor are from column= and key=: the columns or JSON keys that hold the entries, by name or number.
	askedFor []string
	// rules is from rules=, and is "deny" or "allow": which of a file's rules are the entries.
	rules string
}

var optionsStart = regexp.MustCompile(`#(column|key|rules)=`)

// CutOptions separates a file's name or URL from its options. Any other # is part of the name.
func CutOptions(location string) (name string, options Options, err error) {
	at := optionsStart.FindStringIndex(location)
	if at == nil {
		return location, options, nil
	}
	for pair := range strings.FieldsFuncSeq(location[at[0]:], func(r rune) bool { return r == '#' || r == '&' }) {
		err = cmp.Or(err, options.set(pair))
	}
	return location[:at[0]], options, err
}

func (o *Options) set(pair string) error {
	name, value, _ := strings.Cut(pair, "=")
	if unescaped, err := url.PathUnescape(value); err == nil {
		value = unescaped
	}
	switch {
	case value == "":
		return fmt.Errorf("#%s has no value: write it like #column=ip", name)
	case name == "column" || name == "key":
		o.askedFor = append(o.askedFor, strings.Split(value, ",")...)
		return nil
	case name == "rules":
		o.rules = value
		return validate.Choice("#rules", value, "deny", "allow")
	}
	return validate.Unknown("list option", name, []string{"column", "key", "rules"})
}

func (o *Options) isAskedFor(name string) bool {
	return !isNumber(name) && slices.ContainsFunc(o.askedFor, func(asked string) bool { return SameName(asked, name) })
}

package cli

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/riskgate/caddy-riskgate/history"
)

// filterFlag is a flag that stands for a parameter of [history.ParseFilter], by default that of its own name.
type filterFlag struct{ name, parameter, usage string }

var (
	requestFlags = []filterFlag{
		{name: "asn", usage: "only this network's, by its `number`"},
		{name: "country", usage: "only this country's, by its two-letter `code`"},
		{name: "client", usage: "only this client's, by its `name`, such as curl or Firefox"},
		{name: "path", usage: "only those for this `path` and all under it"},
		{name: "method", usage: "only those with this `method`"},
		{name: "site", usage: "only this `site`'s"},
		{name: "user", parameter: string(history.ByUserHID), usage: "only this `user`'s, where the name looks like an address or a path"},
	}
	searchFlags = []filterFlag{
		{name: "decision", usage: "only those with this `decision`: allow, challenge or block"},
		{name: "signal", usage: "only those that raised this `signal`"},
		{name: "rule", usage: "only those that this `rule` decided"},
		{name: "score", usage: "only those with this `score`, before any pass"},
		{name: "since", usage: "from this `time`: 2h, 7d, a date, or RFC 3339"},
		{name: "until", usage: "before this `time`"},
	}
)

// filterFlags are the flags of one command that select requests.
type filterFlags struct{ values url.Values }

// addFilterFlags adds those that a live rule can have too.
func addFilterFlags(command *cobra.Command) filterFlags {
	f := filterFlags{url.Values{}}
	f.add(command.Flags(), requestFlags)
	command.Flags().BoolFunc("exact", "leave out what is under --path", f.setter("exact"))
	return f
}

// addSearchFlags adds them all.
func addSearchFlags(command *cobra.Command) filterFlags {
	f := addFilterFlags(command)
	f.add(command.Flags(), searchFlags)
	return f
}

func (f filterFlags) add(to *pflag.FlagSet, flags []filterFlag) {
	for _, flag := range flags {
		to.Func(flag.name, flag.usage, f.setter(cmp.Or(flag.parameter, flag.name)))
	}
}

// setter refuses an empty value, as from a shell variable that is not set. It would select everything.
func (f filterFlags) setter(parameter string) func(string) error {
	return func(value string) error {
		if isBlank(value) {
			return errBlank
		}
		f.values.Add(parameter, value)
		return nil
	}
}

// filter reads the flags, and the command's arguments: an address, a network, an id or a user.
func (f filterFlags) filter(args []string) (history.Filter, error) {
	if slices.ContainsFunc(args, isBlank) {
		return history.Filter{}, fmt.Errorf("invalid argument: %w", errBlank)
	}
	values := maps.Clone(f.values)
	values[history.Argument] = args
	return history.ParseFilter(values, time.Now())
}

var errBlank = errors.New("it is empty")

func isBlank(text string) bool { return strings.TrimSpace(text) == "" }

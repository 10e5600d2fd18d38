package cli

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/riskgate/caddy-riskgate/internal/admin"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/duration"
)

func (c *Caddy) sitesCommand() *cobra.Command {
	onSite := func(method string, body any) func([]string) (adminCall, error) {
		return func(args []string) (adminCall, error) {
			return adminCall{method, "/sites" + pathOf(args...), body}, nil
		}
	}
	showOne := func(table io.Writer, s admin.SiteView) { showSites(table, []admin.SiteView{s}) }

	var add, set *cobra.Command
	add = subcommand(c, "add <domain>", "Adds a site", func(args []string) (adminCall, error) {
		body, err := changedSettings(add.Flags())
		body["domain"] = args[0]
		return adminCall{http.MethodPost, "/sites", body}, err
	}, showOne)
	set = subcommand(c, "set <domain>", "Changes the settings that are given", func(args []string) (adminCall, error) {
		body, err := changedSettings(set.Flags())
		return adminCall{http.MethodPatch, pathOf("sites", args[0]), body}, err
	}, showOne)
	for _, flags := range []*pflag.FlagSet{add.Flags(), set.Flags()} {
		flags.StringSlice("aliases", nil, "further hosts")
		flags.StringSlice("origins", nil, "pages elsewhere that may use the public key")
		flags.StringSlice("block-email", nil, "email addresses and domains to block")
		flags.String("callback", "", "where webhooks go")
		flags.StringSlice("notify", nil, "what webhooks are sent for")
		flags.String("credits", "", "such as 1000, 1000/month or off")
		flags.String("rate-limit", "", "calls for each key, such as 60/1m, or off")
	}

	sites := &cobra.Command{Use: "sites", Short: "Lists, adds and changes sites"}
	sites.AddCommand(add, set,
		subcommand(c, "list", "Lists the sites", onSite(http.MethodGet, nil), showSites),
		subcommand(c, "show <domain>", "Shows one site", onSite(http.MethodGet, nil), showOne),
		subcommand(c, "disable <domain>", "Stops a site's keys and webhooks; inline protection goes on", onSite(http.MethodPatch, map[string]bool{"disabled": true}), showOne),
		subcommand(c, "enable <domain>", "Undoes disable", onSite(http.MethodPatch, map[string]bool{"disabled": false}), showOne),
		subcommand(c, "remove <domain>", "Deletes a site with its keys, credits and history", onSite(http.MethodDelete, nil), func(io.Writer, struct{}) {}),
		subcommand(c, "topup <domain> <credits>", "Adds credits that do not expire", func(args []string) (adminCall, error) {
			credits, err := strconv.ParseInt(args[1], 10, 64)
			if err != nil {
				err = fmt.Errorf("%q is not a number of credits", args[1])
			}
			return adminCall{http.MethodPost, pathOf("sites", args[0], "credits"), map[string]int64{"add": credits}}, err
		}, showOne),
	)
	return sites
}

// changedSettings returns the JSON members for the flags that were given.
func changedSettings(flags *pflag.FlagSet) (body map[string]any, err error) {
	body = map[string]any{}
	flags.Visit(func(flag *pflag.Flag) {
		var problem error
		switch text := flag.Value.String(); flag.Name {
		case "aliases", "origins", "block-email", "notify":
			body[strings.ReplaceAll(flag.Name, "-", "_")] = flag.Value.(pflag.SliceValue).GetSlice()
		case "callback":
			body[flag.Name] = text
		case "credits":
			body[flag.Name], problem = parsePlan(text)
		case "rate-limit":
			body["rate_limit"], problem = parseRateLimit(text)
		}
		err = errors.Join(err, problem)
	})
	return body, err
}

func parsePlan(text string) (any, error) {
	number, monthly := strings.CutSuffix(text, "/month")
	amount, err := strconv.ParseInt(number, 10, 64)
	if text == "off" {
		return nil, nil
	} else if err != nil {
		return nil, errors.New("write --credits like 1000, 1000/month or off")
	}
	return map[string]any{"amount": amount, "monthly": monthly}, nil
}

func parseRateLimit(text string) (any, error) {
	number, per, _ := strings.Cut(text, "/")
	calls, callsErr := strconv.Atoi(number)
	window, isWindow := duration.Parse(per)
	if text == "off" {
		return nil, nil
	} else if callsErr != nil || !isWindow {
		return nil, errors.New("write --rate-limit like 60/1m, or off")
	}
	return site.RateLimit{Calls: calls, Seconds: int(window.Seconds())}, nil
}

func showSites(table io.Writer, sites []admin.SiteView) {
	row(table, "DOMAIN", "STATUS", "FROM", "BALANCE", "RATE LIMIT", "ALIASES", "PUBLIC KEY", "CALLBACK")
	for _, s := range sites {
		balance, limit := "unmetered", ""
		if s.Balance != nil {
			balance = strconv.FormatInt(*s.Balance, 10)
		}
		if s.RateLimit != nil {
			limit = fmt.Sprintf("%d/%ds", s.RateLimit.Calls, s.RateLimit.Seconds)
		}
		row(table, s.Domain, either(s.Disabled, "disabled", "active"), origin(s.InConfig), balance, limit, strings.Join(s.Aliases, ","), s.PublicKey, s.Callback)
	}
}

func origin(inConfig bool) string { return either(inConfig, "config", "admin") }

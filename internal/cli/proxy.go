package cli

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/riskgate/caddy-riskgate/internal/admin"
	"github.com/riskgate/caddy-riskgate/internal/quickstart"
)

func (c *Caddy) proxyCommand() *cobra.Command {
	var flags quickstart.Flags
	var onlyPrint bool
	command := &cobra.Command{
		Use: "proxy --to <upstream>", Short: "Protects an app, with no config file", Args: cobra.NoArgs,
		Long: "Runs Caddy in front of an app, with Riskgate, its history and its dashboard, and prints a link that signs in.\n" +
			"Each flag can come from the environment: --to from RISKGATE_TO, --trusted-proxies from RISKGATE_TRUSTED_PROXIES, and so on.\n" +
			"The variable for --address is Caddy's own, CADDY_ADMIN.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := fillFromEnvironment(cmd.LocalFlags()); err != nil {
				return err
			}
			if flagValue(cmd, "config") != "" {
				return errors.New("proxy reads no config: to run one, use caddy run")
			}
			flags.Admin = flagValue(cmd, "address")
			plan, err := quickstart.NewPlan(flags)
			if err != nil {
				return err
			}
			if onlyPrint {
				_, err = fmt.Fprint(cmd.OutOrStdout(), plan.Caddyfile())
				return err
			}
			return c.runProxy(cmd, plan)
		},
	}
	set := command.Flags()
	set.StringVar(&flags.To, "to", "", "where the app listens, such as localhost:3000")
	set.StringVar(&flags.Listen, "listen", "", "where to serve the site (default "+quickstart.DefaultListen+", or :443 with --domain)")
	set.StringSliceVar(&flags.Domains, "domain", nil, "the site's names, for which Caddy gets certificates and serves HTTPS")
	set.StringSliceVar(&flags.Apps, "app", nil, `an app's profile, such as wordpress, or "mediawiki /w" under a path`)
	set.BoolVar(&flags.Monitor, "monitor", false, "decide and record, but let everything through")
	set.StringSliceVar(&flags.Allow, "allow", nil, "presets to let in beside friendly, such as git,webhooks")
	set.StringSliceVar(&flags.Block, "block", nil, "presets to keep out, such as ai,seo")
	set.StringArrayVar(&flags.Alerts, "alert", nil, "a URL that is told of crowds, strain and failures; repeat it for more")
	set.StringSliceVar(&flags.TrustedProxies, "trusted-proxies", nil, "the addresses or ranges of a CDN or load balancer in front, or private_ranges")
	set.StringVar(&flags.Dashboard, "dashboard", quickstart.DefaultDashboard,
		"where to serve the dashboard, or off; a port alone is on loopback")
	set.StringVar(&flags.Metrics, "metrics", "off", "where to serve /metrics for Prometheus; a port alone is on loopback")
	set.StringVar(&flags.DataDir, "data-dir", "", "where to keep history (default: riskgate in Caddy's data directory)")
	set.StringSliceVar(&flags.Resolvers, "resolvers", nil, "the DNS servers that prove crawlers, or off (default: the system's)")
	set.BoolVar(&onlyPrint, "print", false, "print the Caddyfile that the flags stand for, and exit")
	return command
}

// fillFromEnvironment gives each flag that was not typed the value of its variable, if that is set.
func fillFromEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := "RISKGATE_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		value := strings.TrimSpace(os.Getenv(variable))
		if flag.Changed || value == "" {
			return
		}
		values := []string{value}
		if flag.Value.Type() == "stringArray" { // Its items can hold commas.
			values = strings.Fields(value)
		}
		for _, value := range values {
			if flag.Value.Set(value) != nil {
				form := either(flag.Value.Type() == "bool", "true or false", "a list with commas between its items")
				err = errors.Join(err, fmt.Errorf("%s must be %s", variable, form))
			}
		}
	})
	return err
}

// runProxy returns only if Caddy cannot start. A signal ends the process.
func (c *Caddy) runProxy(cmd *cobra.Command, plan *quickstart.Plan) error {
	// Finding the endpoint silences Caddy's default log, so it must come before Caddy starts and sets that up.
	server := c.endpointOf(cmd)
	if server.err != nil {
		return server.err
	}
	// Two Caddys would share the endpoint's port, and a command could then reach either.
	if server.isTaken() {
		return fmt.Errorf("another Caddy has the admin endpoint %s: stop it, or give this one another with --address", server.address)
	}
	if err := c.Serve(plan.Caddyfile()); err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	doing := either(plan.Monitor, "watching, but not yet protecting,", "protecting")
	_, _ = fmt.Fprintf(out, "\nRiskgate is %s %s at %s\n", doing, plan.Upstream, strings.Join(plan.URLs(), " and "))
	if plan.Private != nil {
		link, err := server.signInLink(plan)
		if err != nil {
			link = err.Error() // The site is served, which matters more.
		}
		_, _ = fmt.Fprintf(out, "Dashboard: %s\nThat link works once, within ten minutes. For another, run: caddy riskgate dashboard\n\n", link)
	}
	select {}
}

func (e endpoint) isTaken() bool {
	response, err := e.caddy.AdminRequest(e.address, http.MethodGet, "/config/admin", http.Header{"Connection": {"close"}}, nil)
	return err == nil && response.Body.Close() == nil
}

func (e endpoint) signInLink(plan *quickstart.Plan) (string, error) {
	// Naming no site lets the operator switch between them.
	links, err := ask[[]admin.SignInLink](e, adminCall{http.MethodPost, "/dashboard", struct{}{}})
	if err != nil {
		return "", err
	}
	for _, link := range links {
		if link.Site == plan.Site() {
			return plan.Private.URL() + link.Path, nil
		}
	}
	return "", errors.New("the server made no sign-in link")
}

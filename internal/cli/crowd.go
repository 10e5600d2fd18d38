package cli

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
)

func (c *Caddy) crowdCommand() *cobra.Command {
	return &cobra.Command{
		Use: "crowd [<site>] [on|off|auto]", Short: "Shows whether a site is being scraped, or forces the challenge on or off", Args: cobra.MaximumNArgs(2),
		Long: "Shows whether a crowd is scraping a site. With on, every stranger is challenged, and with off none is, whatever crowd says in the config.\n" +
			"Under monitor, those challenges are only recorded.\n" +
			"That lasts, through reloads and restarts, until auto goes back to the config.\n" +
			"With no site, it is for all of them.",
		RunE: func(cmd *cobra.Command, args []string) error {
			call := get("/crowd", url.Values{"site": args})
			if last := len(args) - 1; last >= 0 && crowd.Mode(args[last]).IsValid() {
				call = adminCall{http.MethodPost, "/crowd", map[string]string{"site": strings.Join(args[:last], ""), "mode": args[last]}}
			} else if len(args) == 2 {
				return fmt.Errorf("%q is not on, off or auto", args[1])
			}
			_, err := show(c, cmd, call, showCrowds)
			return err
		},
	}
}

func showCrowds(table io.Writer, statuses []crowd.Status) {
	row(table, "SITE", "STATE", "MODE", "SINCE (UTC)", "LET IN A MINUTE", "ANSWERED", "DETAIL")
	for _, s := range statuses {
		mode := string(s.Mode) + either(s.Forced, " (forced)", "")
		since := either(s.Since.IsZero(), "", s.Since.UTC().Format(time.DateTime))
		letIn := either(s.Uncounted, "not counted", strconv.FormatInt(s.Strangers, 10))
		row(table, s.Site, string(s.State), mode, since, letIn, fmt.Sprintf("%d of %d", s.Answered, s.Challenged), s.Describe())
	}
}

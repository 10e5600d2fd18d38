package cli

import (
	"cmp"
	"io"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/internal/admin"
)

func (c *Caddy) dashboardCommand() *cobra.Command {
	var root string
	command := &cobra.Command{
		Use: "dashboard [<site>]", Short: "Prints a link that signs in to the dashboard, once", Args: cobra.MaximumNArgs(1),
		Long: "Prints a link that signs in to a site's dashboard. It works once, within ten minutes.\n" +
			"With no site, it prints one for each, and whoever follows any of those can switch between all sites.",
		RunE: func(cmd *cobra.Command, args []string) error {
			call := adminCall{http.MethodPost, "/dashboard", map[string]string{"site": strings.Join(args, "")}}
			_, err := show(c, cmd, call, func(table io.Writer, links []admin.SignInLink) {
				for _, link := range links {
					row(table, link.Site, cmp.Or(strings.TrimSuffix(strings.TrimSuffix(root, "/"), "/dashboard"), link.Root)+link.Path)
				}
			})
			return err
		},
	}
	command.Flags().StringVar(&root, "url", "", "where browsers reach riskgate_api, if not where the config says")
	return command
}

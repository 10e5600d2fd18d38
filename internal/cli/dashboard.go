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
			body, err := c.send(cmd, adminCall{http.MethodPost, []string{"dashboard"}, map[string]string{"site": strings.Join(args, "")}})
			if err != nil {
				return err
			}
			return present(cmd, body, func(table io.Writer, links []admin.SignInLink) {
				for _, link := range links {
					row(table, link.Site, cmp.Or(strings.TrimSuffix(strings.TrimSuffix(root, "/"), "/dashboard"), link.Root)+link.Path)
				}
			})
		},
	}
	command.Flags().StringVar(&root, "url", "", "where browsers reach riskgate_api, if not where the config says")
	return command
}

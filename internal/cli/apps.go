package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/internal/apps"
)

type listedApp struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
}

func appsCommand() *cobra.Command {
	return &cobra.Command{
		Use: "apps [<name>] [<path prefix>]", Short: "Lists the apps that have a profile, or prints one", Args: cobra.MaximumNArgs(2),
		Long: "Lists the apps that the option app knows. With a name, it prints that profile, to read or to copy into a site block.",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listApps(cmd)
			}
			text, err := apps.Caddyfile(args[0], append(args, "")[1])
			if err != nil {
				return err
			}
			if wantsJSON(cmd) {
				return printJSON(cmd.OutOrStdout(), map[string]string{"name": args[0], "caddyfile": text})
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), text)
			return err
		},
	}
}

func listApps(cmd *cobra.Command) error {
	var list []listedApp
	for _, name := range apps.Names() {
		list = append(list, listedApp{name, apps.Summary(name)})
	}
	return present(cmd, list, func(table io.Writer, list []listedApp) {
		for _, app := range list {
			row(table, app.Name, app.Summary)
		}
	})
}

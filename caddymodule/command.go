package caddymodule

import (
	"io"
	"strings"

	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"
)

var command = caddycmd.Command{
	Name:  "riskgate",
	Usage: "<command>",
	Short: "Looks into and manages Riskgate",
	Long:  "Looks into and manages Riskgate. Most commands call a running server's admin endpoint, and changes take effect at once.",
	CobraFunc: func(root *cobra.Command) {
		flags := root.PersistentFlags()
		flags.String("address", "", "the admin endpoint, if it is not the default")
		flags.StringP("config", "c", "", "a config to read the admin endpoint's address from, or to replay under")
		flags.StringP("adapter", "a", "", "that config's adapter")
		flags.Bool("json", false, "print JSON")
		root.AddCommand(sitesCommand(), keysCommand(), trainCommand(), scanCommand(), statusCommand(), historyCommand(), explainCommand(), dashboardCommand(), replayCommand(), exportCommand(), importCommand())
	},
}

// subcommand makes a command that sends one call and shows its answer.
func subcommand[T any](use, short string, build func(args []string) (adminCall, error), show func(io.Writer, T)) *cobra.Command {
	return &cobra.Command{
		Use: use, Short: short, Args: cobra.ExactArgs(strings.Count(use, "<")),
		RunE: func(cmd *cobra.Command, args []string) error {
			call, err := build(args)
			if err != nil {
				return err
			}
			body, err := call.send(cmd)
			if err != nil {
				return err
			}
			return present(cmd, body, show)
		},
	}
}

// Package cli is the commands under `caddy riskgate`.
package cli

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/internal/replay"
)

// Caddy is what the commands need of the program that they are part of.
type Caddy struct {
	// AdminAddress finds the admin endpoint from the flags --address, --config and --adapter.
	AdminAddress func(address, config, adapter string) (string, error)
	// AdminRequest sends a request there. A status of 400 or more is an error that quotes the body.
	AdminRequest func(address, method, uri string, header http.Header, body io.Reader) (*http.Response, error)
	// Serve starts Caddy on a Caddyfile, and has signals stop it.
	Serve func(caddyfile string) error
	// DataDir returns that of a config, or the default one if there is no config.
	DataDir func(config, adapter string) (string, error)
	// OpenReplay loads a config to judge logs under. The host is for a log that names none.
	OpenReplay func(config, adapter, host string) (replay.Judge, error)
}

// AddCommands adds every command, and the flags that they share.
func (c *Caddy) AddCommands(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.String("address", "", "the admin endpoint, if it is not the default")
	flags.StringP("config", "c", "", "a config to read the admin endpoint's address from, or to replay under")
	flags.StringP("adapter", "a", "", "that config's adapter")
	flags.Bool("json", false, "print JSON")

	addTask(root, "Protect a site:", c.proxyCommand(), appsCommand(), c.crowdCommand())
	addTask(root, "See what is refused, and why:",
		c.historyCommand(), c.topCommand(), c.explainCommand(), c.dashboardCommand(), c.suggestCommand(), c.replayCommand())
	addTask(root, "Act on it:", c.banCommand(), c.admitCommand(), c.rulesCommand(), c.unlockCommand())
	addTask(root, "Look after a server:",
		c.statusCommand(), c.exportCommand(), c.importCommand(), c.repairCommand(), versionCommand())
	addTask(root, "Manage sites and API keys:", c.sitesCommand(), c.keysCommand())
	addTask(root, "Check links, mail and documents:", scanCommand(), trainCommand())

	refuseRepeats(root)
	eachCommand(root, func(command *cobra.Command) {
		command.Example = examplesOf(strings.TrimPrefix(command.CommandPath(), root.CommandPath()+" "))
		if !command.Runnable() {
			command.RunE = runGroup
		}
	})
}

func eachCommand(command *cobra.Command, visit func(*cobra.Command)) {
	visit(command)
	for _, sub := range command.Commands() {
		eachCommand(sub, visit)
	}
}

// runGroup is for a command that only groups others. Given an unknown one, Cobra would show the help, and succeed.
func runGroup(cmd *cobra.Command, args []string) error {
	if len(args) > 0 && args[0] != "help" {
		return unknownCommand(cmd, args[0])
	}
	topic, rest, err := cmd.Find(args[min(len(args), 1):])
	if err != nil || len(rest) > 0 {
		return cmp.Or(err, unknownCommand(topic, strings.Join(rest, " ")))
	}
	return topic.Help()
}

func unknownCommand(group *cobra.Command, name string) error {
	group.SuggestionsMinimumDistance = 2
	if likely := group.SuggestionsFor(name); len(likely) > 0 {
		return fmt.Errorf("%s has no command %q: did you mean %s?", group.CommandPath(), name, strings.Join(likely, " or "))
	}
	return fmt.Errorf("%s has no command %q: see %[1]s --help", group.CommandPath(), name)
}

func flagValue(cmd *cobra.Command, name string) string { return cmd.Flag(name).Value.String() }

// subcommand makes a command that sends one call and shows its answer. It takes an argument for each < in use.
func subcommand[T any](c *Caddy, use, short string, build func(args []string) (adminCall, error), asTable func(io.Writer, T)) *cobra.Command {
	return &cobra.Command{
		Use: use, Short: short, Args: cobra.ExactArgs(strings.Count(use, "<")),
		RunE: func(cmd *cobra.Command, args []string) error {
			call, err := build(args)
			if err == nil {
				_, err = show(c, cmd, call, asTable)
			}
			return err
		},
	}
}

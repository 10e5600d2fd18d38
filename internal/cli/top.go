package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/internal/admin"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/top"
)

var topHeadings = map[top.Kind]string{
	top.Addresses: "ADDRESS", top.Networks: "NETWORK", top.Clients: "CLIENT", top.Paths: "PATH", top.Countries: "COUNTRY",
}

func (c *Caddy) topCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "top addresses|networks|clients|paths|countries [<address, network, id or user>]",
		Short: "Ranks who sent the most requests, and for what",
		Long: "Ranks the requests that match all that is given, by default those of the last day.\n" +
			"Paths are grouped by folder: --path shows what is in one, as --asn does for a network.",
		Args: cobra.MaximumNArgs(2),
	}
	flags := addSearchFlags(command)
	limit := command.Flags().IntP("limit", "n", 20, "how many rows")
	wait := command.Flags().String("wait", "", "read for up to this `time`, such as 30s, rather than answer within 2s")
	command.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return errors.New("say what to rank: addresses, networks, clients, paths or countries")
		}
		if *limit < 1 || *limit > records.MaxRows {
			return fmt.Errorf("--limit must be from 1 to %d", records.MaxRows)
		}
		kind, kindErr := top.ParseKind(args[0])
		filter, filterErr := flags.filter(args[1:])
		if err := cmp.Or(kindErr, filterErr); err != nil {
			return err
		}
		query := filter.Values()
		query.Set("limit", strconv.Itoa(*limit))
		query.Set("wait", *wait)
		shown, err := show(c, cmd, get("/top/"+string(kind), query), func(table io.Writer, answer admin.Top) { printTop(table, kind, answer) })
		if err == nil && !wantsJSON(cmd) {
			printTopNotes(cmd, shown)
		}
		return err
	}
	return command
}

func printTop(table io.Writer, kind top.Kind, answer admin.Top) {
	if answer.Total.Requests == 0 {
		return
	}
	line := func(name string, counts top.Counts) {
		share := fmt.Sprintf("%.1f%%", 100*float64(counts.Requests)/float64(answer.Total.Requests))
		row(table, humanize.Comma(counts.Requests), share,
			humanize.Comma(counts.Allowed), humanize.Comma(counts.Challenged), humanize.Comma(counts.Blocked), name)
	}
	// The name is last, since a client chooses its length.
	row(table, "REQUESTS", "SHARE", "ALLOWED", "CHALLENGED", "BLOCKED", topHeadings[kind])
	for _, each := range answer.Rows {
		line(each.Name+either(each.Detail == "", "", "  "+each.Detail), each.Counts)
	}
	line("in all", answer.Total)
}

// printTopNotes says what the ranking covers.
func printTopNotes(cmd *cobra.Command, answer admin.Top) {
	since := answer.Filter.Since
	covered := answer.Filter
	covered.Since = cmp.Or(answer.StoppedAt, since).Truncate(time.Second)
	if answer.Total.Requests == 0 {
		printNothingFound(cmd, covered)
	} else {
		cmd.PrintErrf("Counted: %s.\n", printable(covered.String()))
	}
	if monitored := answer.Total.Monitored; monitored > 0 {
		cmd.PrintErrf("Of the challenges and blocks, %s were only recorded, under monitor.\n", humanize.Comma(monitored))
	}
	printNotes(cmd, answer.Notes)
	if !answer.StoppedAt.IsZero() {
		cmd.PrintErrf("There was no time to look further back. Add --wait 1m for longer, or go on from there with --since %s --until %s\n",
			since.Format(time.RFC3339Nano), answer.StoppedAt.Format(time.RFC3339Nano))
	}
}

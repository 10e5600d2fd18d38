package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

func (c *Caddy) historyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "history [<address, network, id or user>]",
		Short: "Lists the latest requests that match a filter",
		Long:  "Lists the latest requests that match all that is given, the newest last. With --json, each is a line.",
		Args:  cobra.MaximumNArgs(1),
	}
	flags := addSearchFlags(command)
	limit := command.Flags().IntP("limit", "n", 20, "how many")
	follow := command.Flags().BoolP("follow", "f", false, "go on to print requests as they come")
	command.RunE = func(cmd *cobra.Command, args []string) error {
		filter, err := flags.filter(args)
		switch {
		case err != nil:
			return err
		case *limit < 1:
			return errors.New("--limit must be 1 or more")
		case *follow && !filter.Until.IsZero():
			return errors.New("--follow has no end, so it takes no --until")
		}
		return historyReader{c.endpointOf(cmd), filter}.show(cmd, *limit, *follow)
	}
	return command
}

// historyReader gets one filter's matches from a server.
type historyReader struct {
	server endpoint
	filter history.Filter
}

func (h historyReader) show(cmd *cobra.Command, limit int, follow bool) error {
	found, err := h.newest(limit, h.filter.Since, func(soFar records.Page) bool {
		// One who follows is waiting for what is new.
		cmd.PrintErrf("Looked back to %s UTC, and found %d.%s\n", soFar.StoppedAt.Format(time.DateTime), len(soFar.Snapshots), either(follow, "", " Going on."))
		return !follow
	})
	if err != nil {
		return err
	}
	printNotes(cmd, found.Notes)
	if len(found.Snapshots) == 0 && !follow {
		printNothingFound(cmd, h.filter)
		return nil
	}
	if !wantsJSON(cmd) {
		_, _ = fmt.Fprintf(cmd.OutOrStdout(), historyColumns, "TIME (UTC)", "REQUEST ID", "DECISION", "SCORE", "ADDRESS", "REQUEST")
	}
	if err := printSnapshots(cmd, found.Snapshots); err != nil || !follow {
		return err
	}
	return h.follow(cmd, found)
}

// newest joins pages until it has enough. Each time that the server stops early, goOn says whether to ask for more.
func (h historyReader) newest(limit int, since time.Time, goOn func(soFar records.Page) bool) (found records.Page, err error) {
	h.filter.Since = since
	for query := h.filter.Values(); ; query.Set("cursor", found.NextCursor.String()) {
		query.Set("limit", strconv.Itoa(min(limit-len(found.Snapshots), records.MaxRows)))
		page, err := ask[records.Page](h.server, get("/history", query))
		if err != nil {
			return records.Page{}, err
		}
		page.AsOf = cmp.Or(found.AsOf, page.AsOf)
		found = records.Page{Snapshots: append(found.Snapshots, page.Snapshots...), Coverage: page.Coverage}
		if len(found.Snapshots) >= limit || page.NextCursor == uuid.Nil || !page.StoppedAt.IsZero() && !goOn(found) {
			return found, nil
		}
	}
}

func printNotes(cmd *cobra.Command, notes []string) {
	for _, note := range notes {
		cmd.PrintErrln(printable(note))
	}
}

// printNothingFound repeats the filter, to show how the argument was understood.
func printNothingFound(cmd *cobra.Command, filter history.Filter) {
	cmd.PrintErrf("Nothing was found%s.\n", either(filter == history.Filter{}, "", " for "+printable(filter.String())))
}

// The widths are fixed, so that lines which come later fit under those before.
const historyColumns = "%-19s  %-36s  %-15s  %5v  %-15s  %s\n"

func printSnapshots(cmd *cobra.Command, newestFirst []*history.Snapshot) (err error) {
	for _, s := range slices.Backward(newestFirst) {
		if wantsJSON(cmd) {
			err = printJSON(cmd.OutOrStdout(), s)
		} else {
			decision := either(s.Monitor && s.Decision != "allow", "would ", "") + s.Decision
			request := fmt.Sprintf("%s %s%.80s  %s  %s", s.Method, s.Host, s.Path, explain.Client(s), cmp.Or(s.Rule, strings.Join(s.Signals, ",")))
			_, err = fmt.Fprintf(cmd.OutOrStdout(), historyColumns, s.LastRequestTime.Format(time.DateTime), s.RequestID, printable(decision), s.Score,
				cmp.Or(s.Value(history.ByIP), "-"), printable(strings.TrimSpace(request)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

package caddymodule

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/explain"
)

const (
	followInterval = time.Second
	// A snapshot can be stored this long after its request began, behind a slow app or on another node.
	followOverlap = 10 * time.Second
	// maxFollowed snapshots are fetched each time. A terminal could not show more.
	maxFollowed = 2000
)

func historyCommand() *cobra.Command {
	var reader historyReader
	var limit int
	var follow bool
	command := &cobra.Command{
		Use: "history [<address, id or user>]", Short: "Lists the latest requests, or those of one identifier", Args: cobra.MaximumNArgs(1),
		Long: "Lists the latest requests, the newest last. With --json, each is a line.",
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if limit < 1 {
				return errors.New("--limit must be 1 or more")
			}
			if reader.admin, err = adminOf(cmd); err != nil {
				return err
			}
			reader.paths = historyPaths(args)
			found, err := reader.newest(limit, reader.since)
			if err != nil {
				return err
			}
			if len(found) == 0 && !follow {
				cmd.PrintErrln("Nothing was found.")
				return nil
			}
			if !wantsJSON(cmd) {
				_, _ = fmt.Fprintf(cmd.OutOrStdout(), historyColumns, "TIME (UTC)", "REQUEST ID", "DECISION", "SCORE", "ADDRESS", "REQUEST")
			}
			if err := printSnapshots(cmd, found); err != nil || !follow {
				return err
			}
			return reader.follow(cmd, found)
		},
	}
	flags := command.Flags()
	flags.StringVar(&reader.site, "site", "", "only this site's")
	flags.StringVar(&reader.decision, "decision", "", "allow, challenge or block")
	flags.StringVar(&reader.since, "since", "", "such as 2h, a date, or an RFC 3339 time")
	flags.IntVarP(&limit, "limit", "n", 20, "how many")
	flags.BoolVarP(&follow, "follow", "f", false, "go on to print requests as they come")
	return command
}

// historyPaths returns a route for each identifier that the text can be.
func historyPaths(args []string) (paths []string) {
	if len(args) == 0 {
		return []string{"/latest"}
	}
	for _, by := range explain.Identifiers {
		if q, err := history.NewQuery(by, args[0]); err == nil {
			paths = append(paths, "/history/"+string(by)+"/"+url.PathEscape(q.Value))
		}
	}
	return paths
}

type historyReader struct {
	admin                 adminAddress
	paths                 []string
	site, decision, since string
}

func (h *historyReader) newest(limit int, since string) (found []*history.Snapshot, err error) {
	if ago, err := caddy.ParseDuration(since); err == nil {
		since = time.Now().Add(-ago).Format(time.RFC3339)
	}
	for _, path := range h.paths {
		query := url.Values{"site": {h.site}, "decision": {h.decision}, "since": {since}}
		for left := limit; left > 0; left -= history.MaxLimit {
			query.Set("limit", strconv.Itoa(min(left, history.MaxLimit)))
			var page []*history.Snapshot
			body, err := h.admin.call(http.MethodGet, path+"?"+query.Encode(), nil)
			if err = cmp.Or(err, json.Unmarshal(body, &page)); err != nil {
				return nil, err
			}
			if found = append(found, page...); len(page) < history.MaxLimit {
				break
			}
			query.Set("cursor", page[len(page)-1].RequestID.String())
		}
	}
	slices.SortFunc(found, history.NewestFirst)
	found = slices.CompactFunc(found, func(a, b *history.Snapshot) bool { return a.RequestID == b.RequestID })
	return found[:min(len(found), limit)], nil
}

// follow goes by the snapshots' own times, since the server's clock may differ. It outlasts a restart.
func (h *historyReader) follow(cmd *cobra.Command, shown []*history.Snapshot) error {
	oldest, since, failing := new(history.Snapshot), h.since, false
	if len(shown) > 0 {
		oldest = shown[len(shown)-1]
	}
	for range time.Tick(followInterval) {
		seen := map[uuid.UUID]bool{}
		for _, s := range shown {
			seen[s.RequestID] = true
		}
		if len(shown) > 0 {
			since = shown[0].LastRequestTime.Add(-followOverlap).Format(time.RFC3339)
		}
		found, err := h.newest(maxFollowed, since)
		if err != nil && !failing {
			cmd.PrintErrf("Waiting for the server: %v\n", err)
		}
		if failing = err != nil; failing || len(found) == 0 {
			continue
		}
		fresh := slices.DeleteFunc(slices.Clone(found), func(s *history.Snapshot) bool { return seen[s.RequestID] || history.NewestFirst(s, oldest) > 0 })
		if shown = found; len(fresh) == maxFollowed {
			cmd.PrintErrln("Requests are coming faster than they can be shown, so some are left out.")
		}
		if err := printSnapshots(cmd, fresh); err != nil {
			return err
		}
	}
	return nil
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

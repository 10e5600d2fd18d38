package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

const (
	followInterval = time.Second
	// A snapshot can be stored this long after its request began, behind a slow app or on another node.
	followOverlap = 10 * time.Second
	// One poll in sweepEvery goes back that far. The others ask only for what is new.
	sweepEvery = 5
	// maxFollowed snapshots are fetched for each interval. A terminal could not show more.
	maxFollowed = 2000
)

func (c *Caddy) historyCommands() []*cobra.Command {
	return []*cobra.Command{c.historyCommand()}
}

func (c *Caddy) historyCommand() *cobra.Command {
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
			if reader.server, err = c.endpointOf(cmd); err != nil {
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
	server                endpoint
	paths                 []string
	site, decision, since string
}

func (h *historyReader) newest(limit int, since string) (found []*history.Snapshot, err error) {
	if ago, err := h.server.caddy.ParseDuration(since); err == nil {
		since = time.Now().Add(-ago).Format(time.RFC3339)
	}
	for _, path := range h.paths {
		query := url.Values{"site": {h.site}, "decision": {h.decision}, "since": {since}}
		for left := limit; left > 0; left -= history.MaxLimit {
			query.Set("limit", strconv.Itoa(min(left, history.MaxLimit)))
			var page []*history.Snapshot
			body, err := h.server.call(http.MethodGet, path+"?"+query.Encode(), nil)
			if err := cmp.Or(err, json.Unmarshal(body, &page)); err != nil {
				return nil, err
			}
			found = append(found, page...)
			if len(page) < history.MaxLimit {
				break
			}
			query.Set("cursor", page[len(page)-1].RequestID.String())
		}
	}
	slices.SortFunc(found, history.NewestFirst)
	found = slices.CompactFunc(found, func(a, b *history.Snapshot) bool { return a.RequestID == b.RequestID })
	return found[:min(len(found), limit)], nil
}

// follow outlasts a restart of the server.
func (h *historyReader) follow(cmd *cobra.Command, shown []*history.Snapshot) error {
	f, failing := newFollower(h.newest, h.since, shown), false
	for range time.Tick(followInterval) {
		fresh, err := f.poll()
		if err != nil && !failing {
			cmd.PrintErrf("Waiting for the server: %v\n", err)
		}
		failing = err != nil
		if len(fresh) >= maxFollowed {
			cmd.PrintErrln("Requests are coming faster than they can be shown, so some are left out.")
		}
		if err := printSnapshots(cmd, fresh); err != nil {
			return err
		}
	}
	return nil
}

type fetchNewest func(limit int, since string) ([]*history.Snapshot, error)

// follower finds each snapshot once. It goes by their own times, since the server's clock may differ.
type follower struct {
	fetch  fetchNewest
	start  string            // --since, which serves until there is a snapshot to go by
	oldest *history.Snapshot // of those shown at first
	polls  int
	// newest is where a poll starts, and sweepFrom where a sweep does. They are whole seconds.
	newest, sweepFrom time.Time
	seen              map[uuid.UUID]time.Time // those from sweepFrom on
}

func newFollower(fetch fetchNewest, start string, shown []*history.Snapshot) *follower {
	f := &follower{fetch: fetch, start: start, oldest: new(history.Snapshot), seen: map[uuid.UUID]time.Time{}}
	if len(f.selectUnseen(shown)) > 0 {
		f.oldest = shown[len(shown)-1]
	}
	f.moveSweep()
	return f
}

// poll returns the snapshots that have come since the last, newest first.
func (f *follower) poll() ([]*history.Snapshot, error) {
	from, limit, since := f.newest, maxFollowed, f.start
	sweep := (f.polls+1)%sweepEvery == 0
	if sweep {
		from, limit = f.sweepFrom, sweepEvery*maxFollowed
	}
	if !from.IsZero() {
		since = from.Format(time.RFC3339)
	}
	found, err := f.fetch(limit, since)
	if err != nil {
		return nil, err
	}
	fresh := f.selectUnseen(found)
	f.polls++
	if sweep {
		f.moveSweep()
	}
	return fresh, nil
}

func (f *follower) selectUnseen(found []*history.Snapshot) (fresh []*history.Snapshot) {
	for _, s := range found {
		if _, seen := f.seen[s.RequestID]; seen || history.NewestFirst(s, f.oldest) > 0 {
			continue
		}
		fresh, f.seen[s.RequestID] = append(fresh, s), s.LastRequestTime
		if s.LastRequestTime.After(f.newest) {
			f.newest = s.LastRequestTime.Truncate(time.Second)
		}
	}
	return fresh
}

// moveSweep gives up on snapshots that would by now be later than followOverlap.
func (f *follower) moveSweep() {
	if !f.newest.IsZero() {
		f.sweepFrom = f.newest.Add(-followOverlap)
		maps.DeleteFunc(f.seen, func(_ uuid.UUID, at time.Time) bool { return at.Before(f.sweepFrom) })
	}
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

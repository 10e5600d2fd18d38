package cli

import (
	"cmp"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/replay"
	"github.com/riskgate/caddy-riskgate/internal/replay/accesslog"
)

func (c *Caddy) replayCommand() *cobra.Command {
	var host string
	var list bool
	command := &cobra.Command{
		Use: "replay <access log>...", Short: "Says what a config would have challenged or blocked, with no server", Args: cobra.MinimumNArgs(1),
		Long: "Runs access logs through the config that --config names, and says what it would have challenged or blocked.\n" +
			"A log is Caddy's, Traefik's, nginx's or Apache's, as they wrote it or as Docker, Kubernetes or journalctl print it.\n" +
			"It may be gzipped, and - is standard input. Nothing connects out.",
		RunE: func(cmd *cobra.Command, paths []string) error {
			judge, err := c.OpenReplay(flagValue(cmd, "config"), flagValue(cmd, "adapter"), host)
			if err != nil {
				return err
			}
			debug.SetGCPercent(400) // Nearly all that it allocates is garbage at once.
			report := new(replay.Report)
			for _, path := range paths {
				if err = replayFile(cmd, path, judge.Judge, report, list); err != nil {
					break
				}
			}
			if noRequest := report.CheckFound(); noRequest != nil {
				return cmp.Or(err, noRequest)
			}
			report.Notes = judge.Notes()
			if report.SawCombined {
				report.Notes = append(report.Notes, "Of the headers that tell a browser, the log has only the User-Agent, so scripts that pose as browsers count as allowed.")
			}
			report.Notes = append(report.Notes, "Logs show no passes and no TLS handshakes, and DNS is not asked. A person would answer one challenge, not each of these.")
			report.Finish()
			return cmp.Or(err, present(cmd, report, showReplay))
		},
	}
	command.Flags().StringVar(&host, "host", "", "the host of the requests in a log that names none")
	command.Flags().BoolVar(&list, "list", false, "first print each request that would have been refused")
	return command
}

func replayFile(cmd *cobra.Command, path string, judge func(*accesslog.Entry) (replay.Verdict, error), report *replay.Report, list bool) error {
	file, err := openInput(cmd, path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	progress := newProgress(cmd)
	return report.Read(path, file, func(e *accesslog.Entry) (replay.Verdict, error) {
		if e.Line%4096 == 0 {
			progress.tell("%s: line %s, at %s", path, humanize.Comma(int64(e.Line)), e.Time.UTC().Format(time.DateTime))
		}
		verdict, err := judge(e)
		if list && err == nil && verdict.Refusal != nil && !verdict.Unsure {
			err = printSnapshots(cmd, []*history.Snapshot{verdict.Refusal})
		}
		return verdict, err
	})
}

func showReplay(table io.Writer, report *replay.Report) {
	row(table, fmt.Sprintf("%s lines, from %s to %s UTC", humanize.Comma(report.Lines), report.From.Format(time.DateTime), report.Until.Format(time.DateTime)))
	row(table)
	for i, count := range []struct {
		name  string
		lines int64
	}{
		{"Allowed", report.Allowed}, {"Challenged", report.Challenged}, {"Blocked", report.Blocked}, {"Undecided", report.Undecided},
		{"Met no riskgate directive", report.Unguarded}, {"Not requests", report.Other}, {"Unreadable", report.Unreadable},
	} {
		if count.lines > 0 || i < 3 {
			row(table, count.name, fmt.Sprintf("%11s", humanize.Comma(count.lines)), fmt.Sprintf("%6.2f%%", 100*float64(count.lines)/float64(report.Lines)))
		}
	}
	for _, ranking := range report.Top {
		row(table)
		row(table, "CHALLENGED", "   BLOCKED", strings.ToUpper(ranking.Of))
		for _, r := range ranking.Rows {
			row(table, fmt.Sprintf("%10s", humanize.Comma(r.Challenged)), fmt.Sprintf("%10s", humanize.Comma(r.Blocked)), r.Name)
		}
	}
	row(table)
	for _, note := range slices.Concat(report.Problems, report.Notes) {
		row(table, note)
	}
}

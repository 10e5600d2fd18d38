package cli

import (
	"fmt"
	"io"
	"net/netip"
	"net/url"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/internal/records/suggest"
	"github.com/riskgate/caddy-riskgate/internal/replay"
	"github.com/riskgate/caddy-riskgate/internal/replay/accesslog"
)

func (c *Caddy) suggestCommand() *cobra.Command {
	var site, host string
	command := &cobra.Command{
		Use: "suggest [<access log>...]", Short: "Prints the lines that would let in refused clients that look legitimate",
		Long: "Finds the webhooks, monitors, feed readers and other steady clients that are refused, and prints a few lines for each.\n" +
			"It ends with what would still be refused.\n" +
			"It reads the running server's last week of history. Given access logs, it judges them under --config, as replay does.",
		RunE: func(cmd *cobra.Command, paths []string) error {
			if len(paths) > 0 {
				return c.suggestFromLogs(cmd, paths, site, host)
			}
			_, err := show(c, cmd, get("/suggest", url.Values{"site": {site}}), showSuggestions)
			return err
		},
	}
	command.Flags().StringVar(&site, "site", "", "only this site")
	command.Flags().StringVar(&host, "host", "", "the host of the requests in a log that names none")
	return command
}

func (c *Caddy) suggestFromLogs(cmd *cobra.Command, paths []string, site, host string) error {
	judge, err := c.OpenReplay(flagValue(cmd, "config"), flagValue(cmd, "adapter"), host)
	if err != nil {
		return err
	}
	finder, err := suggest.NewFinder(judge.Policy(), netip.Addr.BitLen)
	if err != nil {
		return err
	}
	defer finder.Close()
	findRefusals := func(e *accesslog.Entry) (replay.Verdict, error) {
		verdict, err := judge.Judge(e)
		if verdict.Refusal != nil && !verdict.Unsure && (site == "" || site == verdict.Refusal.Site) {
			finder.Add(verdict.Refusal)
		}
		return verdict, err
	}
	lines := new(replay.Report)
	for _, path := range paths {
		if err := replayFile(cmd, path, findRefusals, lines, false); err != nil {
			return err
		}
	}
	if err := lines.CheckFound(); err != nil {
		return err
	}
	report := finder.Report()
	for i := range report.Remaining {
		report.Remaining[i].Example = uuid.Nil // History does not have it.
	}
	if lines.Undecided > 0 {
		report.Notes = append(report.Notes, humanize.Comma(lines.Undecided)+" more requests are left out, since the logs lack what would decide on them.")
	}
	report.Notes = append(report.Notes, lines.Problems...)
	return present(cmd, report, showSuggestions)
}

// showSuggestions prints only comments and lines for a riskgate block, so that all of it can be pasted.
func showSuggestions(w io.Writer, report suggest.Report) {
	if report.Refused == 0 && len(report.Notes) == 0 {
		comment(w, "No refused request was found, so there is nothing to suggest.")
		return
	}
	if len(report.Suggestions) == 0 {
		comment(w, fmt.Sprintf("None of the %s refused requests needs a new rule, as far as can be told.", humanize.Comma(report.Refused)))
	}
	for _, s := range report.Suggestions {
		comment(w, fmt.Sprintf("%s: a %s, refused %s %s.", s.Site, s.Kind, humanize.Comma(s.Requests), english.PluralWord(int(s.Requests), "time", "")))
		comment(w, s.Evidence+".")
		showOffer(w, s.Where, s.Caddyfile, s.Live)
		row(w)
	}
	for _, note := range report.Notes {
		comment(w, note)
	}
	if report.LetIn > 0 {
		comment(w, fmt.Sprintf("Let in by now: %s of the %s.", humanize.Comma(report.LetIn), humanize.Comma(report.Refused)))
	}
	comment(w, fmt.Sprintf("Would still be refused: %s of the %s.", humanize.Comma(report.RemainingRequests), humanize.Comma(report.Refused)))
	for _, group := range report.Remaining {
		showGroup(w, group)
	}
}

func showGroup(w io.Writer, group suggest.Group) {
	count := humanize.Comma(group.Requests)
	if group.Site == "" {
		comment(w, fmt.Sprintf("%9s  Others: %s.", count, group.Why))
		return
	}
	comment(w, fmt.Sprintf("%9s  %s on %s: %s.", count, group.Client, group.Site, group.Why))
	places := strings.Join(group.Places, ", ")
	if group.Example != uuid.Nil {
		places += ". The latest: caddy riskgate explain " + group.Example.String()
	}
	comment(w, fmt.Sprintf("%9s  %s", "", places))
}

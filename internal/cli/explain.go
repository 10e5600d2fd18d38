package cli

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

func (c *Caddy) explainCommand() *cobra.Command {
	return subcommand(c, "explain <request id>", "Says why a request got its decision, and how to change that", func(args []string) (adminCall, error) {
		return get(pathOf("explain", strings.TrimSpace(args[0])), nil), nil
	}, showExplanation)
}

func showExplanation(table io.Writer, e explain.Explanation) {
	row(table, fmt.Sprintf("%s, with a score of %d. %s.", e.Outcome, e.Snapshot.Score, e.Snapshot.Reason))
	for _, note := range e.Notes {
		row(table, note)
	}
	if len(e.Terms) > 0 {
		row(table)
	}
	for _, term := range e.Terms {
		row(table, fmt.Sprintf("%+4d", term.Value), cmp.Or(term.Signal, "Adjustment"), term.Description)
	}
	row(table)
	for _, fact := range explain.Facts(e.Snapshot) {
		row(table, fact.Name, fact.Value)
	}
	for _, rule := range e.Rules {
		row(table)
		comment(table, "To "+rule.Decision+": "+strings.ToLower(rule.Covers[:1])+rule.Covers[1:]+".")
		if rule.Effect != "" {
			comment(table, rule.Effect+".")
		}
		showOffer(table, rule.Where, rule.Caddyfile, rule.Live)
	}
}

// comment prints a line that can be pasted into a Caddyfile, where {$NAME} is expanded even in a comment.
func comment(table io.Writer, text string) { row(table, "# "+strings.ReplaceAll(text, "{", "(")) }

// showOffer prints the lines for a config, and how to do the same without one. Either may be missing.
func showOffer(table io.Writer, where, caddyfile string, live *explain.LiveRule) {
	if caddyfile != "" {
		comment(table, where+":")
		showCaddyfile(table, caddyfile)
	}
	if preset, isPreset := strings.CutPrefix(caddyfile, "allow "); isPreset {
		comment(table, "With the proxy command, add: --allow "+preset)
	}
	if live != nil {
		comment(table, either(caddyfile == "", "Run", "Or, with no reload")+": "+commandFor(live))
	}
}

// commandFor writes a live rule for a POSIX shell.
func commandFor(rule *explain.LiveRule) string {
	values, words := rule.Filter.Values(), []string{"caddy", "riskgate", rule.Action}
	if values.Has(history.Argument) {
		words = append(words, shellWord(values.Get(history.Argument)))
	}
	for _, flag := range requestFlags {
		if value := values.Get(cmp.Or(flag.parameter, flag.name)); value != "" {
			words = append(words, "--"+flag.name, shellWord(value))
		}
	}
	if rule.Filter.Exact {
		words = append(words, "--exact")
	}
	return strings.Join(words, " ") + " --for " + either(rule.Action == "ban", "1d", "forever")
}

var plainShellWord = regexp.MustCompile(`^[\w./:@%+-]+$`)

// shellWord quotes text that a visitor chose.
func shellWord(text string) string {
	if plainShellWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// showCaddyfile indents with spaces, since a tab would start a column.
func showCaddyfile(table io.Writer, text string) {
	for line := range strings.Lines(text) {
		row(table, strings.Replace(strings.TrimSuffix(line, "\n"), "\t", "    ", 1))
	}
}

package cli

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"os/user"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/admin"
	"github.com/riskgate/caddy-riskgate/internal/live"
)

const previewHelp = "It first shows what the rule would have matched in the last day. If there is a warning, it asks; " +
	"with no terminal to ask at, it adds nothing and fails, unless it has --yes."

func (c *Caddy) banCommand() *cobra.Command {
	return c.ruleCommand(live.Ban, "Refuses an address, a network or a kind of request, at once",
		"Blocks the requests that match, whatever pass, preset, profile or rule would let them in, and also under monitor.")
}

func (c *Caddy) admitCommand() *cobra.Command {
	return c.ruleCommand(live.Admit, "Lets an address, a network or a kind of request in, at once",
		"Allows the requests that match, whatever their score. Limits still apply, and so does the limit on password guesses.")
}

func (c *Caddy) ruleCommand(action live.Action, short, long string) *cobra.Command {
	command := &cobra.Command{
		Use:   string(action) + " [<address or network>]",
		Short: short,
		Long:  long + "\n" + previewHelp,
		Args:  cobra.MaximumNArgs(1),
	}
	request := admin.RuleRequest{Action: action}
	var isDryRun bool
	selection, flags := addFilterFlags(command), command.Flags()
	flags.StringVar(&request.For, "for", "1d", "how long it lasts: a `time` such as 30m or 7d, or forever")
	flags.StringVar(&request.Note, "note", "", "why, in a line of `text`")
	flags.BoolVarP(&request.Confirm, "yes", "y", false, "add it in spite of any warning")
	flags.BoolVar(&isDryRun, "dry-run", false, "only show what it would have matched")

	command.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if request.Filter, err = selection.filter(args); err != nil {
			return err
		}
		if isBlank(request.For) {
			return fmt.Errorf("--for: %w", errBlank)
		}
		request.By, request.From = userName(), sshClient()
		askPreview := adminCall{http.MethodPost, "/rules/preview", request}
		if isDryRun {
			_, err := show(c, cmd, askPreview, showPreview)
			return err
		}
		preview, err := ask[live.Preview](c.endpointOf(cmd), askPreview)
		if err == nil {
			err = confirmPreview(cmd, preview, request.Confirm)
		}
		if err != nil {
			return err
		}
		request.Confirm = true
		return c.changeRule(cmd, adminCall{http.MethodPost, "/rules", request})
	}
	return command
}

// userName is that of whoever runs the command, also through sudo.
func userName() string {
	name := os.Getenv("SUDO_USER")
	if current, err := user.Current(); err == nil {
		name = cmp.Or(name, current.Username)
	}
	return cmp.Or(name, "command line")
}

// sshClient returns the address that the user has signed in from, or the zero Addr.
func sshClient() netip.Addr {
	text, _, _ := strings.Cut(cmp.Or(os.Getenv("SSH_CONNECTION"), os.Getenv("SSH_CLIENT")), " ")
	addr, _ := netip.ParseAddr(text) // There may be none.
	return addr
}

func showPreview(w io.Writer, preview live.Preview) {
	commonest := func(title string, counts []live.Count) {
		var values []string
		for _, count := range counts {
			values = append(values, fmt.Sprintf("%.60s (%d)", count.Value, count.Requests))
		}
		if len(values) > 0 {
			row(w, "  "+title+": "+strings.Join(values, ", "))
		}
	}
	row(w, preview.Summary)
	commonest("Top clients", preview.Clients)
	commonest("Top paths", preview.Paths)
	for _, note := range preview.Notes {
		row(w, "Note: "+note)
	}
	for _, warning := range preview.Warnings {
		row(w, "Warning: "+warning)
	}
}

// confirmPreview shows it on standard error, which leaves standard output to the rule.
func confirmPreview(cmd *cobra.Command, preview live.Preview, isConfirmed bool) error {
	showPreview(cmd.ErrOrStderr(), preview)
	if isConfirmed || len(preview.Warnings) == 0 {
		return nil
	}
	if input, isFile := cmd.InOrStdin().(*os.File); !isFile || !term.IsTerminal(int(input.Fd())) {
		return errors.New("no rule was added, because of the warning: to add it anyway, give --yes")
	}
	cmd.PrintErr("Add the rule anyway? [y/N] ")
	answer, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n') // No answer is a no.
	if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
		return errors.New("no rule was added")
	}
	return nil
}

// changeRule sends a call that adds or removes one, and shows it.
func (c *Caddy) changeRule(cmd *cobra.Command, call adminCall) error {
	result, err := show(c, cmd, call, func(w io.Writer, result live.Result) { row(w, describeChange(call.method, result)) })
	for _, notice := range result.Notices {
		cmd.PrintErrln("Warning: " + printable(notice))
	}
	return err
}

func describeChange(method string, result live.Result) string {
	if method == http.MethodDelete {
		return fmt.Sprintf("Removed %s: %s.", result.ID, result.Filter)
	}
	until := either(result.Until.IsZero(), "it is removed", result.Until.Format(time.DateTime)+" UTC")
	text := fmt.Sprintf("Added %s: %s, until %s.", result.ID, result.Filter, until)
	if len(result.Replaced) > 0 {
		text += " It replaces " + strings.Join(result.Replaced, ", ") + "."
	}
	return text
}

func (c *Caddy) rulesCommand() *cobra.Command {
	rules := &cobra.Command{
		Use:   "rules [<address or network>]",
		Short: "Lists and removes bans and admits",
		Long:  "Lists the bans and admits that are in force, from the newest. With an address or a network, it lists those that name some of it.",
		Args:  cobra.MatchAll(networkOrCommand, cobra.MaximumNArgs(1)),
	}
	onlyBanned := rules.Flags().Bool("banned", false, "print what a firewall can drop, one address or network a line")
	site := rules.Flags().String("site", "", "only those that apply to this `site`")
	limit := rules.Flags().Int("limit", 1000, "the most to list")
	rules.MarkFlagsMutuallyExclusive("banned", "site")
	rules.MarkFlagsMutuallyExclusive("banned", "limit")
	rules.RunE = func(cmd *cobra.Command, args []string) error {
		if !*onlyBanned {
			return c.listRules(cmd, url.Values{string(history.ByIP): args, "site": {*site}, "limit": {strconv.Itoa(*limit)}})
		}
		if len(args) > 0 {
			return errors.New("--banned takes no address: it prints them all")
		}
		_, err := show(c, cmd, get("/rules/banned", nil), showBanned)
		return err
	}
	rules.AddCommand(&cobra.Command{
		Use:   "remove <id>...",
		Short: "Ends rules at once",
		Args:  cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, ids []string) (err error) {
			for _, id := range ids {
				if isBlank(id) {
					return fmt.Errorf("invalid id: %w", errBlank)
				}
				err = errors.Join(err, c.changeRule(cmd, adminCall{http.MethodDelete, pathOf("rules", id), admin.RuleRequest{By: userName()}}))
			}
			return err
		},
	})
	return rules
}

// networkOrCommand takes a word that is no address for a misspelt command.
func networkOrCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	if !strings.ContainsAny(args[0], ".:") {
		return unknownCommand(cmd, args[0])
	}
	_, err := history.ParseFilter(url.Values{string(history.ByIP): args}, time.Now())
	return err
}

func (c *Caddy) listRules(cmd *cobra.Command, query url.Values) error {
	_, err := show(c, cmd, get("/rules", query), func(table io.Writer, list live.List) {
		row(table, "ID", "SELECTS", "MATCHES", "MADE (UTC)", "ENDS (UTC)", "BY", "NOTE")
		for _, rule := range list.Rules {
			row(table, rule.ID, rule.Filter.String(), strconv.FormatInt(rule.Matches, 10), rule.Created.Format(time.DateTime),
				either(rule.Until.IsZero(), "never", rule.Until.Format(time.DateTime)), rule.By, rule.Note)
		}
		if list.Total > len(list.Rules) {
			cmd.PrintErrf("These are the newest %d of %d. For more, give --limit.\n", len(list.Rules), list.Total)
		}
	})
	return err
}

func showBanned(w io.Writer, networks []string) {
	for _, network := range networks {
		row(w, network)
	}
}

func (c *Caddy) unlockCommand() *cobra.Command {
	var request admin.UnlockRequest
	unlock := subcommand(c, "unlock <account>", "Gives an account its password guesses back", func(args []string) (adminCall, error) {
		request.Account = args[0]
		return adminCall{http.MethodPost, "/unlock", request}, nil
	}, func(w io.Writer, unlocked admin.Unlocked) {
		row(w, either(unlocked.HadGuesses,
			"Unlocked: the account has all of its guesses again.",
			"That name had used no guesses, so nothing has changed. Give it as it is typed at the login."))
	})
	unlock.Flags().StringVar(&request.Site, "site", "", "only on this `site`")
	return unlock
}

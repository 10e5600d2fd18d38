package caddymodule

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"
)

const maxAdminAnswer = 64 << 20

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

// adminCall is one request to the admin endpoint.
type adminCall struct {
	method string
	path   []string // under /riskgate/
	body   any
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

func wantsJSON(cmd *cobra.Command) bool {
	asJSON, _ := cmd.Flags().GetBool("json")
	return asJSON
}

// present prints an answer as it came, or as a table.
func present[T any](cmd *cobra.Command, body []byte, show func(io.Writer, T)) error {
	if wantsJSON(cmd) {
		return printJSON(cmd.OutOrStdout(), json.RawMessage(body))
	}
	var answer T
	if err := json.Unmarshal(body, &answer); err != nil {
		return fmt.Errorf("reading the server's answer: %w", err)
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	show(table, answer)
	return table.Flush()
}

func (c adminCall) send(cmd *cobra.Command) ([]byte, error) {
	path := ""
	for _, segment := range c.path {
		path += "/" + url.PathEscape(segment)
	}
	var body []byte
	if c.body != nil {
		var err error
		if body, err = json.Marshal(c.body); err != nil {
			return nil, err
		}
	}
	admin, err := adminOf(cmd)
	if err != nil {
		return nil, err
	}
	return admin.call(c.method, path, body)
}

// adminAddress is where a server's admin endpoint listens.
type adminAddress string

func adminOf(cmd *cobra.Command) (adminAddress, error) {
	flag := func(name string) string { return cmd.Flag(name).Value.String() }
	address, err := caddycmd.DetermineAdminAPIAddress(flag("address"), nil, flag("config"), flag("adapter"))
	return adminAddress(address), err
}

// open sends a request for a path under /riskgate.
func (a adminAddress) open(method, path string, body []byte) (io.ReadCloser, error) {
	header := http.Header{"Content-Type": {"application/json"}, "Connection": {"close"}} // Each call has a client of its own.
	response, err := caddycmd.AdminAPIRequest(string(a), method, "/riskgate"+path, header, bytes.NewReader(body))
	if err != nil {
		return nil, explainAdminError(string(a), err)
	}
	return response.Body, nil
}

func (a adminAddress) call(method, path string, body []byte) ([]byte, error) {
	answer, err := a.open(method, path, body)
	if err != nil {
		return nil, err
	}
	defer func() { _ = answer.Close() }()
	return io.ReadAll(io.LimitReader(answer, maxAdminAnswer))
}

// progress tells a person who is waiting how far a command has got, every two seconds.
type progress struct {
	cmd  *cobra.Command
	told time.Time
}

func newProgress(cmd *cobra.Command) *progress { return &progress{cmd, time.Now()} }

func (p *progress) tell(format string, args ...any) {
	if time.Since(p.told) > 2*time.Second {
		p.cmd.PrintErrf(format+"\n", args...)
		p.told = time.Now()
	}
}

func explainAdminError(address string, err error) error {
	var refusal struct{ Error string }
	if at := strings.IndexByte(err.Error(), '{'); at >= 0 && json.Unmarshal([]byte(err.Error()[at:]), &refusal) == nil {
		return errors.New(printable(refusal.Error))
	}
	return fmt.Errorf("no Caddy with Riskgate answered at %s; start it, or give --address: %w", address, err)
}

// printable keeps a tenant's text from acting on the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}

// printJSON prints one line. JSON leaves some characters that terminals obey as they are, so it escapes those too.
func printJSON(w io.Writer, value any) error {
	encoded, err := json.Marshal(value)
	if err != nil {
		return err
	}
	var line bytes.Buffer
	for _, r := range string(encoded) {
		if r <= 0xffff && !unicode.IsPrint(r) {
			fmt.Fprintf(&line, `\u%04x`, r)
		} else {
			line.WriteRune(r)
		}
	}
	_, err = fmt.Fprintln(w, &line)
	return err
}

func row(table io.Writer, cells ...string) {
	for i, cell := range cells {
		cells[i] = cmp.Or(printable(cell), "-")
	}
	_, _ = fmt.Fprintln(table, strings.Join(cells, "\t")) // Flush reports a failure.
}

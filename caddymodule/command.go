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
	"unicode"

	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"
)

const maxAdminAnswer = 64 << 20

var command = caddycmd.Command{
	Name:  "riskgate",
	Usage: "sites|keys|train|scan",
	Short: "Manages Riskgate's sites and keys in a running server, trains its content model, and scans files",
	Long:  "Manages Riskgate's sites and keys through the admin endpoint. Changes take effect at once.",
	CobraFunc: func(root *cobra.Command) {
		flags := root.PersistentFlags()
		flags.String("address", "", "the admin endpoint, if it is not the default")
		flags.StringP("config", "c", "", "a config to read the admin endpoint's address from")
		flags.StringP("adapter", "a", "", "that config's adapter")
		flags.Bool("json", false, "print JSON")
		root.AddCommand(sitesCommand(), keysCommand(), trainCommand(), scanCommand())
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
			if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
				_, err := cmd.OutOrStdout().Write(body)
				return err
			}
			var answer T
			if err := json.Unmarshal(body, &answer); err != nil {
				return fmt.Errorf("reading the server's answer: %w", err)
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			show(table, answer)
			return table.Flush()
		},
	}
}

func (c adminCall) send(cmd *cobra.Command) ([]byte, error) {
	flag := func(name string) string { return cmd.Flag(name).Value.String() }
	address, err := caddycmd.DetermineAdminAPIAddress(flag("address"), nil, flag("config"), flag("adapter"))
	if err != nil {
		return nil, err
	}
	path := "/riskgate"
	for _, segment := range c.path {
		path += "/" + url.PathEscape(segment)
	}
	var body io.Reader
	if c.body != nil {
		encoded, err := json.Marshal(c.body)
		if err != nil {
			return nil, err
		}
		body = bytes.NewReader(encoded)
	}
	response, err := caddycmd.AdminAPIRequest(address, c.method, path, http.Header{"Content-Type": {"application/json"}}, body)
	if err != nil {
		return nil, explainAdminError(address, err)
	}
	defer func() { _ = response.Body.Close() }()
	return io.ReadAll(io.LimitReader(response.Body, maxAdminAnswer))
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

func row(table io.Writer, cells ...string) {
	for i, cell := range cells {
		cells[i] = cmp.Or(printable(cell), "-")
	}
	_, _ = fmt.Fprintln(table, strings.Join(cells, "\t")) // Flush reports a failure.
}

package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/spf13/cobra"
)

func wantsJSON(cmd *cobra.Command) bool {
	asJSON, _ := cmd.Flags().GetBool("json")
	return asJSON
}

// present prints a result as JSON, or as a table.
func present[T any](cmd *cobra.Command, result T, asTable func(io.Writer, T)) error {
	if wantsJSON(cmd) {
		return printJSON(cmd.OutOrStdout(), result)
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	asTable(table, result)
	return table.Flush()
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

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

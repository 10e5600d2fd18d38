package cli

import (
	"io"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestAnUnknownCommandIsAnErrorAtEveryLevel(t *testing.T) {
	for line, want := range map[string]string{
		"frobnicate":       `no command "frobnicate"`,
		"stauts":           "did you mean status",
		"sites frobnicate": `riskgate sites has no command "frobnicate"`,
		"keys revok a b":   "did you mean revoke",
		"rules remov":      "did you mean remove",
		"rules delete a":   `no command "delete"`,
		"help frobnicate":  `no command "frobnicate"`,
		"":                 "",
		"sites":            "",
		"help sites add":   "",
	} {
		caddy, root := &cobra.Command{Use: "caddy"}, &cobra.Command{Use: "riskgate"}
		caddy.AddCommand(root)
		new(Caddy).AddCommands(root)
		caddy.SetOut(io.Discard)
		caddy.SetErr(io.Discard)
		caddy.SetArgs(strings.Fields("riskgate " + line))
		if err := caddy.Execute(); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", line, err, want)
		}
	}
}

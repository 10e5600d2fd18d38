package cli

import (
	"cmp"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/internal/health"
)

func (c *Caddy) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use: "status", Short: "Shows how the sinks, the state and the feeds are doing, and any crowd or strain", Args: cobra.NoArgs,
		Long: "Shows how the sinks, the state and the feeds are doing. It exits with 2 if any has a problem.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			report, err := show(c, cmd, get("/status", nil), showStatus)
			if err == nil && !report.Healthy {
				os.Exit(2)
			}
			return err
		},
	}
}

func showStatus(table io.Writer, report health.Report) {
	row(table, "KIND", "NAME", "STATUS", "DETAIL")
	for _, part := range report.Parts {
		row(table, part.Kind, part.Name, either(part.Problem == "", cmp.Or(part.State, "ok"), "FAILING"), strings.Trim(part.Detail()+"; "+part.Problem, "; "))
	}
	row(table, "version", "riskgate", "ok", report.Version)
}

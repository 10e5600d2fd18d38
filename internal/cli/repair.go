package cli

import (
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/internal/repair"
)

func (c *Caddy) repairCommand() *cobra.Command {
	var dataDir string
	var acceptLoss bool
	command := &cobra.Command{
		Use: "repair", Short: "Checks a stopped server's data_dir, and saves what can be read of damaged stores", Args: cobra.NoArgs,
		Long: "Checks every store in a data_dir that no server is using, puts what can be read of damaged ones into the live stores,\n" +
			"and says what was lost. It deletes nothing, and is safe to run again. It exits with 2 if a store is left unrepaired.",
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if dataDir == "" {
				if dataDir, err = c.DataDir(flagValue(cmd, "config"), flagValue(cmd, "adapter")); err != nil {
					return err
				}
			}
			cmd.PrintErrf("Checking %s\n", dataDir)
			stores, err := repair.Run(cmd.Context(), dataDir, acceptLoss)
			if err != nil {
				return err
			}
			if err := present(cmd, stores, showRepair); err != nil {
				return err
			}
			if slices.ContainsFunc(stores, func(s repair.Store) bool { return s.Problem != "" }) {
				os.Exit(2)
			}
			return nil
		},
	}
	command.Flags().StringVar(&dataDir, "data-dir", "", "the data_dir, if it is not that of --config or the default")
	command.Flags().BoolVar(&acceptLoss, "accept-loss", false, "go on though a revocation may be lost, and disable every saved key")
	return command
}

func showRepair(table io.Writer, stores []repair.Store) {
	for _, store := range stores {
		for _, outcome := range store.Repairs {
			row(table, store.Name, "damaged", outcome.Cause)
			row(table, store.Name, "saved", outcome.Saved)
			for _, loss := range outcome.Lost {
				row(table, store.Name, "lost", loss)
			}
			if len(outcome.Lost) == 0 {
				row(table, store.Name, "lost", "nothing")
			}
			if outcome.Path != "" {
				row(table, store.Name, "kept", outcome.Path+", which you can now delete")
			}
		}
		if store.Problem != "" {
			row(table, store.Name, "NOT REPAIRED", store.Problem)
		} else if len(store.Repairs) == 0 {
			row(table, store.Name, "sound")
		}
	}
}

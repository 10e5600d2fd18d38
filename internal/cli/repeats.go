package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// refuseRepeats makes it an error to give two values to a flag that takes one, in a command and
// all under it. The flag library would keep the last, and say nothing.
func refuseRepeats(command *cobra.Command) {
	eachCommand(command, watchRepeats)
	command.PersistentPreRunE = func(cmd *cobra.Command, _ []string) (err error) {
		cmd.Flags().Visit(func(flag *pflag.Flag) {
			if value, ok := flag.Value.(*singleValue); ok && len(value.given) > 1 {
				err = errors.Join(err, fmt.Errorf("--%s takes one value, and was given %d", flag.Name, len(value.given)))
			}
		})
		return err
	}
}

func watchRepeats(command *cobra.Command) {
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if kind := flag.Value.Type(); kind == "string" || kind == "int" {
			flag.Value = &singleValue{flag.Value, map[string]bool{}}
		}
	})
}

type singleValue struct {
	pflag.Value
	given map[string]bool
}

func (v *singleValue) Set(value string) error {
	v.given[value] = true
	return v.Value.Set(value)
}

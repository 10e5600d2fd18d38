package cli

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// refuseRepeats makes it an error to give two values to a flag that takes one, in a command and
// all under it. The flag library would keep the last, and say nothing.
func refuseRepeats(command *cobra.Command) {
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if _, isList := flag.Value.(pflag.SliceValue); !isList && flag.Value.Type() != "bool" {
			flag.Value = &singleValue{Value: flag.Value}
		}
	})
	for _, sub := range command.Commands() {
		refuseRepeats(sub)
	}
}

type singleValue struct {
	pflag.Value
	given *string
}

func (v *singleValue) Set(value string) error {
	if v.given != nil && *v.given != value {
		return errors.New("it takes one value, and was given two")
	}
	v.given = &value
	return v.Value.Set(value)
}

package caddymodule

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/dustin/go-humanize"

	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

// options are the lines that one kind of Caddyfile block can hold, by first word.
type options map[string]option

type option struct {
	// usage is shown when the line is malformed.
	usage      string
	repeatable bool
	// parse gets the line's arguments, with the dispenser on the last of them. It
	// reads the line's block, if it takes one.
	parse func(d *caddyfile.Dispenser, args []string) error
}

// errUsage makes parseBlock show the option's usage. That never echoes an
// argument, which may be a secret.
var errUsage = errors.New("malformed")

// placed is an error that already names its line.
type placed struct{ error }

// parseBlock reads the block that follows. It runs check after each line, so that
// the checks which JSON configs get at load name the line here.
func parseBlock(d *caddyfile.Dispenser, check func() error, known options) error {
	seen := map[string]bool{}
	for nesting := d.Nesting(); d.NextBlock(nesting); {
		name := d.Val()
		option, ok := known[name]
		line := d.NewFromNextSegment()
		line.Next()
		at := *line
		var err error
		switch {
		case !ok:
			err = validate.Unknown("option", name, slices.Sorted(maps.Keys(known)))
		case seen[name] && !option.repeatable:
			err = errors.New(name + " is given twice here: keep one")
		default:
			err = option.parse(line, line.RemainingArgs())
			if err == nil && line.Next() {
				err = errUsage
			}
		}
		if err == nil {
			err = check()
		}
		switch _, isPlaced := errors.AsType[placed](err); {
		case isPlaced:
			return err
		case errors.Is(err, errUsage):
			return placed{at.Errf("%s is malformed; write it like: %s", name, option.usage)}
		case err != nil:
			return placed{at.WrapErr(err)}
		}
		seen[name] = true
	}
	return nil
}

// scanArgs reads a line's arguments into strings, numbers and durations. The first few are required.
func scanArgs(args []string, required int, targets ...any) (err error) {
	if len(args) < required || len(args) > len(targets) {
		return errUsage
	}
	for i, target := range targets[:len(args)] {
		arg := args[i]
		switch target := target.(type) {
		case *string:
			*target = arg
		case *int:
			*target, err = strconv.Atoi(arg)
		case *int64:
			*target, err = strconv.ParseInt(arg, 10, 64)
		case *caddy.Duration:
			*target, err = parseDuration(arg)
		default:
			return fmt.Errorf("no argument can be read into a %T", target)
		}
		if err != nil {
			return errUsage
		}
	}
	return nil
}

func parseDuration(text string) (caddy.Duration, error) {
	duration, err := caddy.ParseDuration(text)
	return caddy.Duration(duration), err
}

// valueOption is a line with one argument.
func valueOption(usage string, set func(value string) error) option {
	return option{usage: usage, parse: func(_ *caddyfile.Dispenser, args []string) error {
		if len(args) != 1 || args[0] == "" {
			return errUsage
		}
		return set(args[0])
	}}
}

func textOption[T ~string](usage string, target *T) option {
	return valueOption(usage, func(value string) error {
		*target = T(value)
		return nil
	})
}

// positiveOption refuses zero, which in JSON means that the option is not set.
func positiveOption[T ~int | ~int64](usage string, target *T, parse func(string) (T, error)) option {
	return valueOption(usage, func(value string) (err error) {
		*target, err = parse(value)
		if err != nil || *target <= 0 {
			return errUsage
		}
		return nil
	})
}

func numberOption(usage string, target *int) option {
	return positiveOption(usage, target, strconv.Atoi)
}

func durationOption(usage string, target *caddy.Duration) option {
	return positiveOption(usage, target, parseDuration)
}

func rateOption(usage string, target **RateLimit) option {
	return option{usage: usage, parse: func(_ *caddyfile.Dispenser, args []string) error {
		limit := new(RateLimit)
		*target = limit
		return scanArgs(args, 2, &limit.Calls, &limit.Window)
	}}
}

func sizeOption(usage string, target *int64) option {
	return positiveOption(usage, target, func(value string) (int64, error) {
		size, err := humanize.ParseBytes(value)
		return int64(min(size, math.MaxInt64)), err
	})
}

// switchOption is a line that is on by itself, and can be turned off again.
func switchOption(name string, target **bool) option {
	return option{usage: name + " [on|off]", parse: func(_ *caddyfile.Dispenser, args []string) error {
		if len(args) > 1 || len(args) == 1 && args[0] != "on" && args[0] != "off" {
			return errUsage
		}
		*target = new(len(args) == 0 || args[0] == "on")
		return nil
	}}
}

// flagOption is a line that is only ever there or not.
func flagOption(name string, target *bool) option {
	return option{usage: name, parse: func(_ *caddyfile.Dispenser, args []string) error {
		*target = true
		return scanArgs(args, 0)
	}}
}

func listOption[T ~string](usage string, target *[]T) option {
	return option{usage: usage, parse: func(_ *caddyfile.Dispenser, args []string) error {
		if len(args) == 0 {
			return errUsage
		}
		for _, arg := range args {
			*target = append(*target, T(arg))
		}
		return nil
	}}
}

// appendOption is a list that can go on over several lines.
func appendOption[T ~string](usage string, target *[]T) option {
	o := listOption(usage, target)
	o.repeatable = true
	return o
}

// noting makes an option remember its line, for mistakes that show only at load.
func (o option) noting(name string, lines *Lines) option {
	parse := o.parse
	o.parse = func(d *caddyfile.Dispenser, args []string) error {
		lines.note(name, d)
		return parse(d, args)
	}
	return o
}

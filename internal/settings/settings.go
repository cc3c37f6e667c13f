// Package settings lets every flag also come from a DIASTREAM_* variable or a YAML file, in that
// order of precedence, so that a setting is defined once: as a field of a command.
//
// Two tags add to kong's. `setting:"-"` keeps a flag to the command line, and `type:"yaml"` makes a
// struct, map or list into one setting, written as YAML wherever it is given.
package settings

import (
	"fmt"
	"reflect"
	"strings"
	"unicode"

	"github.com/alecthomas/kong"
)

// FileFlag is the name of the flag that names the settings file.
const FileFlag = "config"

// Options returns what a parser needs to read settings. lookup gives the environment's variables,
// and warn is told of a value that may have been misread.
func Options(lookup func(name string) string, warn func(string)) []kong.Option {
	return []kong.Option{
		kong.NamedMapper("yaml", kong.MapperFunc(decodeStructured)),
		kong.Resolvers(&resolver{lookup: lookup, warn: warn}),
	}
}

// Variable returns the name of the environment variable of a flag.
func Variable(flag string) string {
	return "DIASTREAM_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

func isSetting(flag *kong.Flag) bool {
	return flag.Name != "help" && flag.Tag.Get("setting") != "-"
}

type resolver struct {
	lookup func(string) string
	warn   func(string)
	file   *file
	// err waits for Validate, because kong would blame it on whichever flag was being resolved.
	err error
}

func (r *resolver) Validate(*kong.Application) error { return r.err }

func (r *resolver) Resolve(ctx *kong.Context, _ *kong.Path, flag *kong.Flag) (any, error) {
	if r.file == nil {
		r.file = &file{}
		if path := r.path(ctx); path != "" {
			r.err = r.file.load(path, ctx.Model.Node)
		}
	}
	if r.err != nil || !isSetting(flag) {
		return nil, nil //nolint:nilerr // see resolver.err
	}
	origin := Variable(flag.Name)
	value := r.lookup(origin)
	if value == "" {
		node := r.file.find(ctx.Selected(), flag.Name)
		if node == nil {
			return nil, nil
		}
		origin = fmt.Sprintf("%s:%d: %s", r.file.path, node.Line, flag.Name)
		if value, r.err = flagText(node, flag); r.err != nil {
			r.err = fmt.Errorf("%s: %w", origin, r.err)
			return nil, nil //nolint:nilerr // see resolver.err
		}
		if r.file.guessed && strings.ContainsFunc(value, func(c rune) bool { return c > unicode.MaxASCII }) {
			r.warn(origin + " was read as Windows-1252, since the file is not Unicode; save it as UTF-8 to be sure")
		}
	}
	if err := check(flag, value); err != nil {
		r.err = fmt.Errorf("%s: %w", origin, err)
		return nil, nil
	}
	return value, nil
}

func (r *resolver) path(ctx *kong.Context) string {
	for _, flag := range ctx.Flags() {
		if flag.Name != FileFlag {
			continue
		}
		if path, _ := ctx.FlagValue(flag).(string); path != "" {
			return path
		}
	}
	return r.lookup(Variable(FileFlag))
}

// check parses a value on trial, so that an error can say where the value came from.
func check(flag *kong.Flag, value string) error {
	if flag.Enum != "" && !flag.IsSlice() && !flag.EnumMap()[value] {
		return fmt.Errorf("%q is not one of %s", value, strings.Join(flag.EnumSlice(), ", "))
	}
	trial := reflect.New(flag.Target.Type()).Elem()
	if trial.Kind() == reflect.Pointer {
		trial.Set(reflect.New(trial.Type().Elem()))
	}
	scan := kong.Scan().PushTyped(value, kong.FlagValueToken)
	return flag.Mapper.Decode(&kong.DecodeContext{Value: flag.Value, Scan: scan}, trial)
}

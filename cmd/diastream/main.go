// Command diastream turns telescope exposures into alerts.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"slices"
	"syscall"

	"github.com/alecthomas/kong"
	"github.com/redis/go-redis/v9/logging"

	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/settings"
	"github.com/diastream/diastream/internal/simd"
)

const (
	exitSuccess = 0
	exitFailure = 1
	exitUsage   = 2
)

type application struct {
	Version kong.VersionFlag `help:"Print the version." setting:"-"`
	Config  string           `help:"Settings file, in YAML. Also DIASTREAM_CONFIG." placeholder:"FILE" setting:"-"`
	Console console.Options  `embed:""`

	Commands commands `embed:""`
}

func main() {
	logging.Disable() // go-redis would print the errors that it also returns
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop, and the second ends the process.
	context.AfterFunc(ctx, stop)
	os.Exit(execute(ctx, os.Args[1:], os.Getenv, os.Stdout, os.Stderr))
}

// execute runs one command line and returns its exit code.
func execute(ctx context.Context, args []string, getenv func(string) string, stdout, stderr io.Writer) int {
	fail := func(code int, err error) int {
		fmt.Fprintln(stderr, "diastream:", console.Line(err.Error()))
		return code
	}
	if err := simd.SettingError(); err != nil {
		return fail(exitUsage, err)
	}
	var app application
	answered := false // by --help or --version
	parser, err := newParser(&app, getenv, stdout, stderr, kong.Exit(func(int) { answered = true }))
	if err != nil {
		return fail(exitFailure, err)
	}
	if len(args) == 0 {
		parser.Stdout = stderr
		_, _ = parser.Parse([]string{"--help"})
		return exitUsage
	}
	if args[0] == "help" {
		args = append(args[1:len(args):len(args)], "--help")
	}
	parsed, err := parser.Parse(args)
	if answered {
		return exitSuccess
	}
	if err != nil {
		if e, ok := errors.AsType[*kong.ParseError](err); ok && e.Context != nil {
			parsed = e.Context
		}
		return fail(exitUsage, withHelpHint(err, parsed))
	}
	parsed.BindTo(ctx, (*context.Context)(nil))
	err = parsed.Run(console.New(stdout, stderr, app.Console))
	switch _, wrongUsage := errors.AsType[usageError](err); {
	case err == nil:
		return exitSuccess
	case wrongUsage:
		return fail(exitUsage, withHelpHint(err, parsed))
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		return fail(exitFailure, errors.New("interrupted"))
	}
	return fail(exitFailure, err)
}

func newParser(app *application, getenv func(string) string, stdout, stderr io.Writer, more ...kong.Option) (*kong.Kong, error) {
	warn := func(warning string) { fmt.Fprintln(stderr, "warning:", console.Line(warning)) }
	options := append(settings.Options(getenv, warn),
		kong.Writers(stdout, stderr),
		kong.Name("diastream"),
		kong.Description("Turns telescope exposures into alerts. To see it work: diastream demo"),
		kong.Vars{"version": fmt.Sprintf("diastream %s %s/%s", version(), runtime.GOOS, runtime.GOARCH)},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, FlagsLast: true, NoExpandSubcommands: true, WrapUpperBound: 110}),
		kong.Help(printHelp),
		kong.WithHyphenPrefixedParameters(true),
		kong.Groups{"frames": "Your own frames:", "stream": "A stream:", "check": "Checking the method:", "other": "Other:"},
	)
	return kong.New(app, append(options, more...)...)
}

// printHelp lists a command's own flags before those that every command has.
func printHelp(options kong.HelpOptions, parsed *kong.Context) error {
	if command, root := parsed.Selected(), parsed.Model; command != nil {
		own, shared := command.Flags, root.Flags
		defer func() { command.Flags, root.Flags = own, shared }()
		command.Flags, root.Flags = slices.Clip(own), nil
		for _, flag := range shared {
			moved := *flag
			moved.Group = &kong.Group{Key: "shared", Title: "Every command"}
			command.Flags = append(command.Flags, &moved)
		}
	}
	return kong.DefaultHelpPrinter(options, parsed)
}

// version is what the Go tool stamped on the binary, from the module's version or the checkout's tag.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// usageError is a mistake in the command line that shows only once the command runs.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func withHelpHint(err error, parsed *kong.Context) error {
	command := "diastream"
	if parsed != nil && parsed.Selected() != nil {
		command = parsed.Selected().FullPath()
	}
	return fmt.Errorf("%w (see %s --help)", err, command)
}

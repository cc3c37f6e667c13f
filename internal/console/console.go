// Package console is how commands talk: results on standard output, as text or JSON, and warnings,
// logs and progress on standard error.
package console

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"
	"text/tabwriter"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Console is the two output streams of a command. Notef, Warnf, Log and Progress are safe for
// concurrent use.
type Console struct {
	Out io.Writer // results
	// JSON is whether results were asked for as JSON.
	JSON bool
	Log  *slog.Logger

	quiet    bool
	terminal bool

	mu  sync.Mutex
	err io.Writer
	bar *progressbar.ProgressBar
}

// Options are the settings that every command has.
type Options struct {
	JSON      bool       `help:"Print results as JSON." setting:"-"`
	Quiet     bool       `help:"Print no notes or progress." short:"q"`
	LogLevel  slog.Level `help:"Least severe messages to log: debug, info, warn or error." default:"info" placeholder:"LEVEL"`
	LogFormat string     `help:"Form of log lines: text or json." enum:"text,json" default:"text"`
}

// New returns a console on the two streams.
func New(stdout, stderr io.Writer, o Options) *Console {
	c := &Console{Out: stdout, JSON: o.JSON, quiet: o.Quiet, err: stderr}
	if f, ok := stderr.(*os.File); ok {
		c.terminal = term.IsTerminal(int(f.Fd()))
	}
	level := &slog.HandlerOptions{Level: o.LogLevel}
	if o.LogFormat == "json" {
		c.Log = slog.New(slog.NewJSONHandler(aboveBar{c}, level))
	} else {
		c.Log = slog.New(slog.NewTextHandler(aboveBar{c}, level))
	}
	return c
}

// Result prints value as one line of JSON if that was asked for, and otherwise what summary
// writes, with tab-separated cells set in columns.
func (c *Console) Result(value any, summary func(w io.Writer)) error {
	if c.JSON {
		return json.NewEncoder(c.Out).Encode(value)
	}
	w := tabwriter.NewWriter(c.Out, 0, 0, 2, ' ', 0)
	summary(w)
	return w.Flush()
}

// Notef tells the user, in one line, what is going on.
func (c *Console) Notef(format string, args ...any) {
	if !c.quiet {
		fmt.Fprintln(aboveBar{c}, Line(fmt.Sprintf(format, args...)))
	}
}

// Warnf tells the user, in one line, of something that may spoil the result.
func (c *Console) Warnf(format string, args ...any) {
	fmt.Fprintln(aboveBar{c}, "warning:", Line(fmt.Sprintf(format, args...)))
}

// Line returns outside text as one line that cannot steer a terminal.
func Line(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, strings.ReplaceAll(strings.TrimSpace(s), "\n", "; "))
}

// aboveBar writes to standard error without tearing the progress bar.
type aboveBar struct{ c *Console }

func (w aboveBar) Write(p []byte) (int, error) {
	w.c.mu.Lock()
	defer w.c.mu.Unlock()
	if w.c.bar != nil {
		_ = w.c.bar.Clear()
	}
	return w.c.err.Write(p)
}

package console

import (
	"fmt"
	"io"
	"strings"
	"testing"
)

func TestResultsAndNotesKeepToTheirStreams(t *testing.T) {
	for _, c := range []struct {
		options        Options
		stdout, stderr string
	}{
		{Options{}, "a      1\nalert  2\n", "working\nwarning: odd [2J; file\n"},
		{Options{JSON: true, Quiet: true}, "{\"a\":1}\n", "warning: odd [2J; file\n"},
	} {
		var stdout, stderr strings.Builder
		con := New(&stdout, &stderr, c.options)
		bar := con.Progress("not at a terminal", 2)
		bar.Step()
		con.Notef("working")
		con.Warnf("odd%s", "\x1b[2J\nfile")
		bar.Done()
		if err := con.Result(map[string]int{"a": 1}, func(w io.Writer) { fmt.Fprint(w, "a\t1\nalert\t2\n") }); err != nil {
			t.Fatal(err)
		}
		if stdout.String() != c.stdout || stderr.String() != c.stderr {
			t.Errorf("%+v: printed %q and %q", c.options, &stdout, &stderr)
		}
	}
}

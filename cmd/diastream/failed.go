package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/internal/text"
	"github.com/diastream/diastream/internal/worker"
)

type failedCmd struct {
	Action string   `arg:"" optional:"" enum:"list,retry,dismiss" default:"list" help:"One of ${enum}."`
	Which  []string `arg:"" optional:"" name:"id" help:"Dead letters, by their ID or their file's name."`
	Cause  []string `help:"Only those of these causes, such as no_reference." setting:"-"`
	All    bool     `help:"Retry or dismiss every one." setting:"-"`
	brokerFlags
}

func (c *failedCmd) Help() string {
	return `An exposure that cannot be processed ends as a dead letter, which holds its cause and its message.

Examples:
  diastream failed
  diastream failed retry --cause no_reference
  diastream failed dismiss 3-17`
}

func (c *failedCmd) Run(ctx context.Context, con *console.Console) error {
	if err := c.checkChoice(); err != nil {
		return err
	}
	if err := c.mustExist("kafka"); err != nil && c.embedded() {
		return err
	}
	return c.withBroker(ctx, func(client *broker.Client) error {
		letters, err := worker.DeadLetters(ctx, client, c.topics(), func(err error) { con.Warnf("%v", err) })
		if err == nil {
			letters, err = c.choose(letters)
		}
		switch {
		case err != nil:
			return err
		case len(letters) == 0:
			con.Notef("No dead letters.")
			return nil
		case c.Action == "list":
			return listLetters(con, letters)
		}
		return c.settle(ctx, con, client, letters)
	})
}

func (c *failedCmd) checkChoice() error {
	var causes []string
	for _, cause := range status.Causes() {
		causes = append(causes, string(cause))
	}
	for _, cause := range c.Cause {
		if !slices.Contains(causes, cause) {
			return usagef("unknown cause %q%s; the causes are %s", cause, text.Suggest(cause, causes), strings.Join(causes, ", "))
		}
	}
	if c.Action != "list" && !c.All && len(c.Which)+len(c.Cause) == 0 {
		return usagef("say which to %s: IDs, --cause or --all", c.Action)
	}
	return nil
}

func (c *failedCmd) choose(letters []worker.Letter) ([]worker.Letter, error) {
	for _, name := range c.Which {
		if !slices.ContainsFunc(letters, func(l worker.Letter) bool { return l.Delivery == name || l.File == name }) {
			return nil, fmt.Errorf("no dead letter has the ID or file name %q", name)
		}
	}
	return slices.DeleteFunc(letters, func(l worker.Letter) bool {
		named := len(c.Which) == 0 || slices.Contains(c.Which, l.Delivery) || slices.Contains(c.Which, l.File)
		return !named || len(c.Cause) > 0 && !slices.Contains(c.Cause, string(l.Cause))
	}), nil
}

func listLetters(con *console.Console, letters []worker.Letter) error {
	if con.JSON {
		for _, l := range letters {
			if err := con.Result(l.DeadLetter, nil); err != nil {
				return err
			}
		}
		return nil
	}
	return con.Result(nil, func(w io.Writer) {
		fmt.Fprintln(w, "ID\tFAILED (UTC)\tFILE\tCAUSE\tERROR")
		for _, l := range letters {
			fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", console.Line(l.Delivery), l.Failed.Format(time.DateTime),
				console.Line(l.File), console.Line(string(l.Cause)), console.Line(l.Error))
		}
	})
}

// settle goes on past a letter whose message is gone, so that it cannot block the others.
func (c *failedCmd) settle(ctx context.Context, con *console.Console, client *broker.Client, letters []worker.Letter) error {
	act, done := worker.Retry, "retried"
	if c.Action == "dismiss" {
		act, done = worker.Dismiss, "dismissed"
	}
	left := 0
	for _, l := range letters {
		err := act(ctx, client, c.topics(), l)
		if broker.Away(err) || ctx.Err() != nil {
			return err
		}
		if err != nil {
			con.Warnf("%s: %v", l.Delivery, err)
			left++
			continue
		}
		result := map[string]string{"delivery": l.Delivery, "file": l.File, "result": done}
		if err := con.Result(result, func(w io.Writer) { fmt.Fprintln(w, done, console.Line(l.Delivery+" "+l.File)) }); err != nil {
			return err
		}
	}
	if left > 0 {
		return fmt.Errorf("%d of %d could not be %s", left, len(letters), done)
	}
	return nil
}

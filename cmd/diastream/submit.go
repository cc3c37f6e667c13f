package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/submit"
	"github.com/diastream/diastream/internal/worker"
)

type submitCmd struct {
	Files []string `arg:"" optional:"" name:"file" help:"FITS files, folders of them, or http, https or s3 URIs. NAME[2] chooses an HDU."`
	Wait  bool     `help:"Wait until each exposure has ended, and say how." setting:"-"`
	Send  string   `help:"What a message holds: the file's path, its bytes, or auto: bytes up to 8 MiB with --kafka, and otherwise the path." enum:"auto,path,bytes" default:"auto"`

	HDU      []string `help:"Images of each file to submit, by name, number or range, such as 1-62." setting:"-"`
	Field    string   `help:"Field, in place of the header's." setting:"-"`
	Detector string   `help:"Detector, in place of the header's." setting:"-"`
	Filter   string   `help:"Filter, in place of the header's." setting:"-"`
	planeFlags
	readFlags
	watchFlags `group:"Following a folder"`
	brokerFlags
}

func (c *submitCmd) Help() string {
	return `Files go in time order. A mask or weight map that lies beside an image goes with it.

Examples:
  diastream submit --wait night/*.fits
  diastream submit --watch /data/camera --kafka kafka1:9092
  diastream submit s3://survey/night/0042.fits.fz --field 712 --kafka kafka1:9092`
}

func (c *submitCmd) Run(ctx context.Context, con *console.Console) error {
	options, err := c.options()
	switch {
	case err != nil:
		return err
	case (c.Watch == "") == (len(c.Files) == 0):
		return usagef("name either files or a folder to --watch")
	case c.Watch != "" && c.Wait:
		return usagef("--wait does not go with --watch, which never ends")
	case c.Watch != "":
		return c.follow(ctx, con, options)
	}

	exposures, refusals := submit.DescribeAll(c.Files, options)
	if len(exposures) == 0 && len(refusals) == 1 {
		return refusals[0]
	}
	for _, err := range refusals {
		con.Warnf("%v", err)
	}
	if c.Wait {
		err = c.withLastingBroker(ctx, con, func(client *broker.Client) error { return c.sendAndWait(ctx, con, client, exposures) })
	} else if len(exposures) > 0 {
		err = c.withBroker(ctx, func(client *broker.Client) error { return c.sendAll(ctx, con, client, exposures) })
	}
	if err == nil && len(refusals) > 0 {
		err = fmt.Errorf("%s not submitted", console.Count(len(refusals), "file"))
	}
	return err
}

func (c *submitCmd) options() (o submit.Options, err error) {
	o = submit.Options{
		Template: ingest.Message{
			Field: c.Field, Detector: c.Detector, Filter: c.Filter,
			Mask: c.Mask, Weight: c.Weight, Variance: c.Variance, Noise: c.Noise,
		},
		Read: c.readOptions(0),
	}
	// Base64 takes four bytes for three, and the other keys need a little room.
	fitting := int64(c.MaxMessage)/4*3 - 4096
	if o.MustInline = c.Send == "bytes"; o.MustInline {
		o.InlineBytes = fitting
	} else if c.Send == "auto" && !c.embedded() {
		o.InlineBytes = min(8<<20, fitting)
	}
	for _, hdu := range c.HDU {
		from, to, _ := strings.Cut(hdu, "-")
		first, firstErr := strconv.Atoi(from)
		last, lastErr := strconv.Atoi(to)
		if firstErr != nil || lastErr != nil {
			o.HDUs = append(o.HDUs, hdu)
			continue
		}
		if first > last || last > 9999 {
			return o, usagef("--hdu %s is not a range such as 1-62", hdu)
		}
		for n := first; n <= last; n++ {
			o.HDUs = append(o.HDUs, strconv.Itoa(n))
		}
	}
	return o, c.check()
}

// send publishes one exposure and returns its delivery.
func (c *submitCmd) send(ctx context.Context, client *broker.Client, e submit.Exposure) (string, error) {
	for _, path := range e.Paths() {
		if c.embedded() {
			if err := c.grant(path); err != nil {
				return "", err
			}
		}
	}
	message, err := e.Message()
	if err != nil {
		return "", err
	}
	delivery, err := worker.Submit(ctx, client, c.topics(), e.Key, message)
	if broker.TooLarge(err) {
		err = fmt.Errorf("%w; --send path keeps messages small", err)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", e.Name(), err)
	}
	return delivery, nil
}

func (c *submitCmd) sendAll(ctx context.Context, con *console.Console, client *broker.Client, exposures []submit.Exposure) error {
	for _, e := range exposures {
		delivery, err := c.send(ctx, client, e)
		if err == nil {
			err = reportSubmitted(con, e, delivery)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func reportSubmitted(con *console.Console, e submit.Exposure, delivery string) error {
	result := map[string]string{"file": e.Name(), "delivery": delivery, "field": e.Key.Field, "detector": e.Key.Detector, "filter": e.Key.Filter}
	return con.Result(result, func(w io.Writer) {
		fmt.Fprintf(w, "submitted %s as %s\n", console.Line(e.Name()), delivery)
	})
}

func (c *submitCmd) sendAndWait(ctx context.Context, con *console.Console, client *broker.Client, exposures []submit.Exposure) error {
	outcomes, err := worker.FollowOutcomes(ctx, client, c.topics())
	if err != nil {
		return err
	}
	defer outcomes.Close()
	deliveries := make([]string, len(exposures))
	for i, e := range exposures {
		if deliveries[i], err = c.send(ctx, client, e); err != nil {
			return err
		}
	}
	var failures []error
	for _, delivery := range deliveries {
		slow := time.AfterFunc(30*time.Second, func() { con.Notef("Still waiting for %s. Is a worker running?", delivery) })
		outcome, err := outcomes.Await(delivery)
		if slow.Stop(); err == nil {
			err = reportOutcome(con, outcome)
		}
		if err != nil {
			return err
		}
		if outcome.Failed != nil {
			failures = append(failures, errors.New(outcome.Failed.Error))
		}
	}
	if len(failures) > 0 {
		return fmt.Errorf("%d of %s failed, the first with: %w", len(failures), console.Count(len(deliveries), "exposure"), failures[0])
	}
	return nil
}

func reportOutcome(con *console.Console, o worker.Outcome) error {
	if l := o.Failed; l != nil {
		return con.Result(l, func(w io.Writer) {
			fmt.Fprintln(w, console.Line(fmt.Sprintf("%s: failed (%s): %s", l.File, l.Cause, l.Error)))
		})
	}
	s := o.Status
	return con.Result(s, func(w io.Writer) {
		line := fmt.Sprintf("%s: %s, %s, in %.2f s", s.File, console.Count(s.Alerts, "alert"), console.Count(s.Triggers, "trigger"), s.Latency)
		if s.Fault != "" {
			line += "; a bad subtraction: " + s.Fault
		}
		fmt.Fprintln(w, console.Line(line))
	})
}

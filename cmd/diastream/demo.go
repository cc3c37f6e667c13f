package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/demo"
	"github.com/diastream/diastream/internal/pipeline"
)

type demoCmd struct {
	Watch     bool          `setting:"-" help:"Pace the night, and serve the page until Ctrl-C."`
	Pace      time.Duration `setting:"-" default:"2s" help:"Time between exposures with --watch."`
	Listen    string        `placeholder:"ADDRESS" help:"Address of the page with --watch. By default 127.0.0.1:9747, or the next free port."`
	Out       string        `setting:"-" short:"o" placeholder:"DIR" help:"Folder for report.html. By default diastream-demo."`
	Exposures int           `setting:"-" default:"30" help:"Exposures in the night."`
	Size      int           `setting:"-" default:"1024" help:"Side of a frame, in pixels."`
	Seed      uint64        `setting:"-" default:"1" help:"Another seed gives another sky."`

	imageFlags `group:"Subtraction and detection"`
}

func (demoCmd) Help() string {
	return `It needs no set-up and no network: the broker and the store are embedded.

Examples:

  diastream demo
  diastream demo --watch`
}

// demoResult is what --json prints.
type demoResult struct {
	*demo.Score
	Seconds float64 `json:"seconds"`
	Report  string  `json:"report"`
}

func (c *demoCmd) Run(ctx context.Context, con *console.Console) error {
	start := time.Now()
	switch {
	case c.Size < 256 || c.Size > 10240:
		return usagef("--size is %d, but must be from 256 to 10240", c.Size)
	case c.Exposures < 1:
		return usagef("--exposures is %d, but must be at least 1", c.Exposures)
	}
	report, err := c.createReport()
	if err != nil {
		return err
	}
	defer report.Discard()
	devices, err := c.openDevices(con, nil)
	if err != nil {
		return err
	}
	defer devices.Close()
	con.Notef("Simulating %s of %d × %d pixels, and sending them through Kafka to a worker", console.Count(c.Exposures, "exposure"), c.Size, c.Size)
	d, err := demo.Start(ctx, demo.Options{
		Size: c.Size, Exposures: c.Exposures, Seed: c.Seed,
		Pipeline: pipeline.Config{Devices: devices, Subtract: c.subtractOptions(), Detect: c.detectOptions()},
	})
	if err != nil {
		return err
	}
	defer d.Close()
	if !c.Watch {
		return c.play(ctx, con, d, 0, report, start)
	}

	listener, err := listenForHTTP(c.Listen)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	defer serveHTTP(listener, d.Worker.Routes(), d.Night.Follow(ctx, d.Stream)).Close()
	con.Notef("Watch it at http://%s", listener.Addr())
	if err := c.play(ctx, con, d, c.Pace, report, start); err != nil && ctx.Err() == nil {
		return err
	}
	if ctx.Err() == nil {
		con.Notef("The night is over. The page stays at http://%s until Ctrl-C", listener.Addr())
	}
	<-ctx.Done()
	return nil
}

// createReport falls back on a temporary folder, since the demo must work from anywhere.
func (c *demoCmd) createReport() (*atomicfile.File, error) {
	report, err := atomicfile.Create(filepath.Join(cmp.Or(c.Out, "diastream-demo"), "report.html"))
	if err == nil || c.Out != "" {
		return report, err
	}
	folder, err := os.MkdirTemp("", "diastream-report-")
	if err != nil {
		return nil, err
	}
	return atomicfile.Create(filepath.Join(folder, "report.html"))
}

func (c *demoCmd) play(ctx context.Context, con *console.Console, d *demo.Demo, pace time.Duration, report *atomicfile.File, start time.Time) error {
	bar := con.Progress("Observing", c.Exposures)
	defer bar.Done()
	score, err := d.Play(pace, bar.Step)
	if err != nil {
		return err
	}
	if err := d.Night.Read(ctx, d.Stream); err != nil {
		return err
	}
	if err := d.Night.WriteReport(ctx, report); err != nil {
		return err
	}
	if err := report.Commit(); err != nil {
		return err
	}
	bar.Done()
	result := demoResult{score, time.Since(start).Seconds(), report.Path()}
	return con.Result(result, result.summarise)
}

func (r demoResult) summarise(w io.Writer) {
	var kinds []string
	for _, kind := range slices.Sorted(maps.Keys(r.Kinds)) {
		kinds = append(kinds, fmt.Sprintf("%s %d", kind, r.Kinds[kind]))
	}
	fmt.Fprintf(w, "Planted\t%d changes above S/N %d, of %s (%s)\n", r.Planted, demo.FindableSNR, console.Count(r.Sources, "source"), strings.Join(kinds, ", "))
	fmt.Fprintf(w, "Found\t%d of those changes (%s%%), and %d of the sources\n", r.Found, console.Fixed(100*float64(r.Found)/float64(r.Planted), 1), r.SourcesFound)
	fmt.Fprintf(w, "False\t%d of %s, or %.2f a megapixel\n", r.False, console.Count(r.Alerts, "alert"), float64(r.False)/r.Megapixels)
	fmt.Fprintf(w, "Latency\t%s median and %s at worst, from publishing an exposure to reading its last alert\n",
		console.Seconds(float64(r.Latency.Median)), console.Seconds(float64(r.Latency.Worst)))
	lensing := "none on the lens"
	if len(r.Triggers) > 0 {
		first, side := r.Triggers[0], "before"
		if first.DaysBeforePeak < 0 {
			side = "after"
		}
		lensing = fmt.Sprintf("%d on the lens %s, the first %.1f days %s its peak", len(r.Triggers), first.ObjectID, math.Abs(first.DaysBeforePeak), side)
	}
	fmt.Fprintf(w, "Triggers\t%s; %d on other planted sources; %d false\n", lensing, r.OtherTriggers, r.FalseTriggers)
	fmt.Fprintf(w, "Report\t%s (%s in %s)\n", r.Report, console.Count(r.Exposures, "exposure"), console.Seconds(r.Seconds))
}

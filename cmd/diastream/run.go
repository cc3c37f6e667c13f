package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/diastream/diastream/internal/batch"
	"github.com/diastream/diastream/internal/console"
)

type runCmd struct {
	Files     []string `arg:"" name:"file" help:"FITS files, or folders of them. They are taken in time order."`
	Reference []string `sep:"none" short:"r" setting:"-" placeholder:"FILE" help:"The frame to subtract. Repeat it for several fields or filters. By default it is built from the files."`
	Out       string   `required:"" short:"o" setting:"-" placeholder:"DIR" help:"Folder for alerts.jsonl, triggers.jsonl, the light curves and report.html."`
	Inject    uint16   `setting:"-" placeholder:"N" help:"Also plant N sources in a copy of each frame, and write injection.jsonl. They raise no alerts."`

	readFlags `group:"Reading"`
	pipelineFlags
}

func (runCmd) Help() string {
	return `Examples:

  diastream run night/*.fits --out results
  diastream run --reference reference.fits night/*.fits --out results`
}

func (c *runCmd) Run(ctx context.Context, con *console.Console) error {
	files, err := batch.Expand(c.Files)
	if err != nil {
		return err
	}
	defer c.limitCores()()
	devices, err := c.openDevices(con, nil)
	if err != nil {
		return err
	}
	defer devices.Close()
	job := batch.Job{Files: files, References: c.Reference, Out: c.Out, Inject: int(c.Inject), Read: c.readOptions(c.Threads), Console: con}
	if job.Pipeline, err = c.pipelineConfig(con, nil, devices); err != nil {
		return err
	}
	summary, err := job.Run(ctx)
	if _, wrong := errors.AsType[batch.SettingError](err); wrong {
		return usageError{err}
	}
	if summary == nil {
		return err
	}
	return cmp.Or(err, con.Result(summary, func(w io.Writer) { summariseRun(w, summary) }))
}

func summariseRun(w io.Writer, s *batch.Summary) {
	fmt.Fprintf(w, "Exposures\t%d subtracted in %s", s.Exposures, console.Seconds(s.Seconds))
	if s.Faulty > 0 {
		fmt.Fprintf(w, ", %d of them badly", s.Faulty)
	}
	if s.Failed > 0 {
		fmt.Fprintf(w, "; %d failed", s.Failed)
	}
	fmt.Fprintf(w, "\nFound\t%s on %s, and %s\n", console.Count(s.Alerts, "alert"), console.Count(s.Objects, "object"), console.Count(s.Triggers, "trigger"))
	if s.Planted > 0 {
		fmt.Fprintf(w, "Injected\t%d of %d found above S/N 10\n", s.Recovered, s.Planted)
	}
	fmt.Fprintf(w, "Report\t%s\n", s.Report)
	if len(s.Notable) > 0 {
		fmt.Fprintln(w, "\nObject\tReference x, y\tAlerts\tPeak S/N\tNotes")
	}
	for _, o := range s.Notable {
		notes := o.Triggers
		if o.Target != "" {
			notes = append([]string{console.Line(o.Target)}, notes...)
		}
		fmt.Fprintf(w, "%s\t%s, %s\t%d\t%s\t%s\n", o.ID, console.Fixed(float64(o.RefX), 1), console.Fixed(float64(o.RefY), 1),
			o.Alerts, console.Fixed(float64(o.PeakSNR), 1), strings.Join(notes, ", "))
	}
	if more := s.Objects - len(s.Notable); more > 0 {
		fmt.Fprintf(w, "and %d more in objects.csv\n", more)
	}
}

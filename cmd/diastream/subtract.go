package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/pair"
)

type subtractCmd struct {
	Science   string          `arg:"" help:"The new frame, a FITS file. Add [2] or [SCI] to choose an HDU."`
	Reference string          `arg:"" help:"An earlier frame of the same field. It need not be aligned."`
	Out       string          `required:"" short:"o" placeholder:"DIR" setting:"-" help:"Folder for difference.fits, candidates.jsonl and fit.json."`
	At        []pair.Position `sep:"none" placeholder:"X,Y" setting:"-" help:"Also measure here: a pixel counted from 0, or the sky as 268.51d,-29.80d or 17:54:03,-29:48:09. Repeatable."`
	Inject    uint16          `setting:"-" placeholder:"N" help:"Also plant N sources in a copy of the science image, and report how well they are found."`
	PNG       bool            `name:"png" help:"Also write preview.png: science, reference and difference, with candidates marked."`

	imageFlags      `group:"Subtraction and detection"`
	readFlags       `group:"Reading"`
	SciencePlanes   planeFlags `embed:"" group:"The science image"`
	ReferencePlanes planeFlags `embed:"" group:"The reference" prefix:"reference-"`
}

func (subtractCmd) Help() string {
	return `Examples:

  diastream subtract science.fits reference.fits --out result --png
  diastream subtract science.fits reference.fits --out result --at 128.7,127.6`
}

func (c *subtractCmd) Run(ctx context.Context, con *console.Console) error {
	defer c.limitCores()()
	devices, err := c.openDevices(con, nil)
	if err != nil {
		return err
	}
	defer devices.Close()
	read := c.readOptions(c.Threads)
	job := pair.Job{
		Science:   pair.Input{Path: c.Science, Options: c.SciencePlanes.with(read)},
		Reference: pair.Input{Path: c.Reference, Options: c.ReferencePlanes.with(read)},
		At:        c.At, Out: c.Out, PNG: c.PNG, Inject: int(c.Inject),
		Subtract: c.subtractOptions(), Detect: c.detectOptions(), Devices: devices,
	}
	done, err := job.Run(ctx)
	if err != nil {
		return err
	}
	for _, warning := range done.Fit.Warnings {
		con.Warnf("%s", warning)
	}
	if done.Fit.Fault != nil {
		con.Warnf("no candidate is an alert: %s", *done.Fit.Fault)
	}
	return con.Result(done.Fit, func(w io.Writer) { c.summarise(w, done) })
}

// listedAlerts is how many alerts a summary shows.
const listedAlerts = 10

func (c *subtractCmd) summarise(w io.Writer, done *pair.Outcome) {
	fit := done.Fit
	depth := console.Amount(float64(fit.LimitingFlux)) + " counts"
	if fit.LimitingMag.Known() {
		depth = fmt.Sprintf("magnitude %.2f", fit.LimitingMag)
	}
	fmt.Fprintf(w, "Scale\t%s\n", console.Measured(float64(fit.Scale), float64(fit.ScaleErr)))
	fmt.Fprintf(w, "Seeing\t%.2f pixels\n", fit.FWHM)
	fmt.Fprintf(w, "Depth\t%s, at 5σ\n", depth)
	fmt.Fprintf(w, "Found\t%s among %s, in %s\n", console.Count(fit.Alerts, "alert"),
		console.Count(fit.Candidates, "candidate"), console.Seconds(fit.Seconds["total"]))
	fmt.Fprintf(w, "Wrote\t%s in %s\n", strings.Join(done.Files, ", "), c.Out)

	rows := slices.Concat(done.Alerts[:min(len(done.Alerts), listedAlerts)], done.Forced)
	if len(rows) > 0 {
		fmt.Fprintln(w, "\nx\ty\tFlux\tS/N\tReliability\tRA, Dec\tNotes")
	}
	for _, row := range rows {
		fmt.Fprintln(w, candidateRow(row))
	}
	if more := len(done.Alerts) - listedAlerts; more > 0 {
		fmt.Fprintf(w, "and %d more in candidates.jsonl\n", more)
	}
	if done.Injection != nil {
		fmt.Fprintln(w, "\nInjected sources")
		done.Injection.Print(w)
	}
}

func candidateRow(c detect.Candidate) string {
	notes := c.Flags
	if c.Forced && !slices.Contains(notes, "forced") {
		notes = append([]string{"forced"}, notes...)
	}
	place := console.Unknown
	if !math.IsNaN(c.RA) {
		place = fmt.Sprintf("%.6f, %+.6f", c.RA, c.Dec)
	}
	return strings.Join([]string{
		console.Fixed(c.X, 2), console.Fixed(c.Y, 2), console.Measured(c.Flux, c.FluxErr),
		console.Fixed(c.SNR, 1), console.Fixed(c.Reliability, 2), place, strings.Join(notes, ", "),
	}, "\t")
}

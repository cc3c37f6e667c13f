package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

type fitCmd struct {
	Science   string `arg:"" help:"The image to be modelled, a FITS file. Add [2] or [SCI] to choose an HDU."`
	Reference string `arg:"" help:"The image to be filtered, on the same pixel grid."`
	Out       string `required:"" short:"o" placeholder:"DIR" setting:"-" help:"Folder for kernel.fits, model.fits and fit.json."`

	Covariance bool          `setting:"-" help:"Also write covariance.fits, of the kernel's pixels and the background's coefficients."`
	Threads    int           `help:"Cores to use. By default all." placeholder:"N"`
	Device     device.Choice `help:"Where to compute: auto, cpu, cuda or cuda:N." default:"auto"`

	Model           fitModelFlags `embed:"" group:"The fit:"`
	Detector        fitNoiseFlags `embed:"" group:"The noise:"`
	Read            readFlags     `embed:""`
	SciencePlanes   planeFlags    `embed:"" group:"The science image:"`
	ReferencePlanes planeFlags    `embed:"" group:"The reference:" prefix:"reference-"`
}

func (fitCmd) Help() string {
	return `Examples:

  diastream fit science.fits reference.fits --out result
  diastream fit science.fits reference.fits --out result --kernel-size 19 --gain 1.6 --read-noise 5`
}

// Validate is called by the parser, which makes its errors ones of usage.
func (c *fitCmd) Validate() error {
	if c.Threads < 0 {
		return fmt.Errorf("threads is %d, but cannot be negative", c.Threads)
	}
	return nil
}

func (c *fitCmd) Run(ctx context.Context, con *console.Console) error {
	began, read := time.Now(), c.Read.readOptions(c.Threads)
	science, err := ingest.ReadFile(c.Science, c.SciencePlanes.with(read))
	if err != nil {
		return err
	}
	reference, err := ingest.ReadFile(c.Reference, c.ReferencePlanes.with(read))
	if err != nil {
		return err
	}
	options, err := c.options(science, reference)
	if err != nil {
		return err
	}
	seconds := map[string]float64{"read": time.Since(began).Seconds()}
	solution, err := c.fit(ctx, con, science, reference, options, seconds)
	if errors.Is(err, subtract.ErrInvalidOption) {
		return usageError{err}
	} else if err != nil {
		return fmt.Errorf("%s against %s: %w", c.Science, c.Reference, err)
	}
	report := c.newReport(science, reference, options, solution, seconds)
	if err := c.write(science, solution, report, began); err != nil {
		return err
	}
	for _, warning := range report.Warnings {
		con.Warnf("%s", warning)
	}
	return con.Result(report, func(w io.Writer) { c.summarise(w, report) })
}

func (c *fitCmd) options(science, reference *sky.Exposure) (o subtract.FitOptions, err error) {
	if o, err = c.Model.options(); err != nil {
		return o, err
	}
	o.Threads, o.Mask, o.ReferenceMask = c.Threads, maskWithSaturation(science), maskWithSaturation(reference)
	if c.Detector.NoisyReference {
		o.ReferenceNoise = noiseFromFile(reference)
	}
	o.Noise, err = c.Detector.noise(science)
	return o, err
}

func (c *fitCmd) fit(ctx context.Context, con *console.Console, science, reference *sky.Exposure, o subtract.FitOptions, seconds map[string]float64) (solution *subtract.Solution, err error) {
	devices, err := device.Open(c.Device, device.Options{Logger: con.Log})
	if err != nil {
		return nil, err
	}
	defer devices.Close()
	began := time.Now()
	err = devices.Run(science.Name, "", func(d subtract.Device) (err error) {
		o.Device = d
		solution, err = subtract.Fit(ctx, science.Image, reference.Image, o)
		return err
	})
	seconds["fit"] = time.Since(began).Seconds()
	return solution, err
}

// maskWithSaturation adds to an exposure's mask the pixels at or above its header's saturation.
func maskWithSaturation(e *sky.Exposure) *sky.Mask {
	for i, value := range e.Image.Pix {
		if e.Saturation > 0 && value >= float32(e.Saturation) {
			if e.Mask == nil {
				e.Mask = sky.NewMask(e.Image.Width, e.Image.Height)
			}
			e.Mask.Bits[i] |= sky.MaskSaturated
		}
	}
	return e.Mask
}

func (c *fitCmd) summarise(w io.Writer, r *fitReport) {
	ending := "converged"
	if !r.Converged {
		ending = "did not converge"
	}
	fmt.Fprintf(w, "Scale\t%s\n", console.Measured(float64(r.Scale), float64(r.ScaleErr)))
	fmt.Fprintf(w, "Background\t%s counts\n", console.Measured(float64(r.Background), float64(r.BackgroundErr)))
	fmt.Fprintf(w, "Kernel\t%d×%[1]d, from %s\n", r.KernelSize, console.Count(r.Pixels, "pixel"))
	fmt.Fprintf(w, "Residuals\t%.2f times the noise (%s)\n", r.Scatter, r.NoiseModel)
	fmt.Fprintf(w, "Fit\t%s in %s and %s\n", ending, console.Count(r.Evaluations, "evaluation"), console.Seconds(r.Seconds["fit"]))
	fmt.Fprintf(w, "Wrote\tkernel.fits, model.fits, fit.json in %s\n", c.Out)
}

package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/diastream/diastream/internal/batch"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/stack"
	"github.com/diastream/diastream/internal/status"
)

type referenceBuildCmd struct {
	Files     []string      `arg:"" name:"file" help:"FITS files of one field and filter, or folders of them. They need not be aligned."`
	Out       string        `required:"" short:"o" setting:"-" placeholder:"FILE" help:"The FITS file to write, with its variance and mask."`
	MaxFrames int           `default:"20" help:"Most frames to stack."`
	Threads   int           `placeholder:"N" help:"Cores to use. By default all."`
	Device    device.Choice `default:"auto" help:"Where to compute: auto, cpu, cuda or cuda:N."`

	readFlags `group:"Reading"`
}

func (referenceBuildCmd) Help() string {
	return `It aligns the frames, picks the sharp ones, and averages them with outliers rejected.

Examples:

  diastream reference build night/*.fits --out deep.fits`
}

// stackedFrame is what --json prints of each frame.
type stackedFrame struct {
	File    string        `json:"file"`
	FWHM    status.Number `json:"fwhm"`
	Scale   status.Number `json:"scale"`
	Weight  status.Number `json:"weight"`
	Skipped string        `json:"skipped,omitempty"`
}

func (c *referenceBuildCmd) Run(ctx context.Context, con *console.Console) error {
	paths, err := batch.Expand(c.Files)
	if err != nil {
		return err
	}
	if err := c.check(paths); err != nil {
		return err
	}
	devices, err := device.Open(c.Device, device.Options{Logger: con.Log})
	if err != nil {
		return err
	}
	defer devices.Close()
	built, err := batch.Stack{
		Paths: paths, Out: c.Out, Read: c.readOptions(c.Threads), Devices: devices,
		Options: stack.Options{Threads: c.Threads, MaxFrames: c.MaxFrames},
	}.Build(ctx, con)
	if err != nil {
		return err
	}
	var frames []stackedFrame
	used := built.Used()
	for _, f := range built.Frames {
		frames = append(frames, stackedFrame{f.Name, measured(f.FWHM), measured(f.Scale), status.Number(f.Weight), f.Skipped})
	}
	return con.Result(map[string]any{"reference": c.Out, "stacked": used, "frames": frames}, func(w io.Writer) {
		fmt.Fprintln(w, "Frame\tFWHM\tScale\tWeight")
		for _, f := range frames {
			fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", console.Line(f.File), console.Fixed(float64(f.FWHM), 2), console.Fixed(float64(f.Scale), 3),
				cmp.Or(console.Line(f.Skipped), console.Fixed(float64(f.Weight), 3)))
		}
		fmt.Fprintf(w, "\nStacked %d of %s in %s\n", used, console.Count(len(frames), "frame"), c.Out)
	})
}

func (c *referenceBuildCmd) check(paths []string) error {
	if c.MaxFrames < 0 || c.Threads < 0 {
		return usagef("--max-frames and --threads cannot be negative")
	}
	if out, err := os.Stat(c.Out); err == nil && out.IsDir() {
		return usagef("--out is the file to write, such as %s, but %s is a folder", filepath.Join(c.Out, "reference.fits"), c.Out)
	}
	for _, path := range paths {
		if batch.SameFile(path, c.Out) {
			return usagef("%s is one of the frames, and would be overwritten: give another --out, or remove it first", c.Out)
		}
	}
	return nil
}

// measured is unknown for a frame that was passed over before it was measured.
func measured(v float64) status.Number {
	if v == 0 {
		return status.Unknown()
	}
	return status.Number(v)
}

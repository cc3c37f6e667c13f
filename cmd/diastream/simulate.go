package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/sim"
)

type simulateCmd struct {
	Scene     string        `arg:"" optional:"" default:"sparse" enum:"sparse,crowded,sharper,shallow,hostile,random,quadrant" help:"The kind of scene: ${enum}."`
	Out       string        `required:"" short:"o" placeholder:"DIR" setting:"-" help:"Folder for the frames and truth.json."`
	Seed      uint64        `default:"1" setting:"-" help:"The same seed gives the same frames."`
	Width     int           `placeholder:"PIXELS" setting:"-" help:"The default is 1024, or 3072 for a quadrant."`
	Height    int           `placeholder:"PIXELS" setting:"-" help:"The default is the width, or 3080 for a quadrant."`
	Changes   *int          `placeholder:"N" setting:"-" help:"How many sources change. The default is 120 a megapixel for a pair, and 10 for a night."`
	Aligned   bool          `setting:"-" help:"Put every frame on the reference's pixel grid."`
	Clean     bool          `setting:"-" help:"Leave out cosmic rays, hot pixels, bad columns, trails and bleeding."`
	Exposures int           `placeholder:"N" setting:"-" help:"Write a run of N exposures, with light curves that include a microlensing event, in place of a pair."`
	Cadence   time.Duration `default:"12h" setting:"-" help:"The time between those exposures."`
}

func (simulateCmd) Help() string {
	return `Examples:

  diastream simulate --out pair
  diastream subtract pair/science.fits pair/reference.fits --out result

  diastream simulate crowded --width 512 --exposures 30 --out night
  diastream run --reference night/reference.fits night/exposure-*.fits --out result`
}

// Validate is called by the parser, which makes its errors ones of usage.
func (c *simulateCmd) Validate() error {
	const smallest, largest, mostChanges = 64, 16384, 100_000
	for _, side := range []int{c.Width, c.Height} {
		if side != 0 && (side < smallest || side > largest) {
			return fmt.Errorf("--width and --height must be from %d to %d, not %d", smallest, largest, side)
		}
	}
	switch {
	case c.Changes != nil && (*c.Changes < 0 || *c.Changes > mostChanges):
		return fmt.Errorf("--changes must be from 0 to %d, not %d", mostChanges, *c.Changes)
	case c.Exposures < 0 || c.Exposures > 9999:
		return fmt.Errorf("--exposures must be from 1 to 9999, not %d", c.Exposures)
	case c.Cadence < time.Second || c.Cadence > 10*24*time.Hour:
		return errors.New("--cadence must be from 1s to 240h")
	}
	return nil
}

// simulated is what the command reports.
type simulated struct {
	Folder    string `json:"folder"`
	Width     int    `json:"width"`
	Height    int    `json:"height"`
	Exposures int    `json:"exposures"`
	Changes   int    `json:"changes"`
}

func (c *simulateCmd) Run(con *console.Console) error {
	scene, err := c.scene()
	if err != nil {
		return err
	}
	done, files := simulated{c.Out, scene.Width, scene.Height, max(c.Exposures, 1), 0}, "science.fits"
	if c.Exposures == 0 {
		pair := scene.Pair()
		done.Changes, err = len(pair.Changes), pair.Write(c.Out)
	} else {
		night := scene.Night(c.Exposures, c.Cadence)
		done.Changes, err = len(night.Events), night.Write(c.Out)
		files = "exposure-*.fits"
	}
	if err != nil {
		return err
	}
	if done.Changes < scene.Changes && c.Changes != nil {
		con.Warnf("only %d changes fit in the frame", done.Changes)
	}
	return con.Result(done, func(w io.Writer) {
		fmt.Fprintf(w, "Made\t%s of %d×%d, with %s\n",
			console.Count(done.Exposures, "exposure"), done.Width, done.Height, console.Count(done.Changes, "changing source"))
		fmt.Fprintf(w, "Wrote\treference.fits, %s, truth.json in %s\n", files, c.Out)
	})
}

func (c *simulateCmd) scene() (sim.Scene, error) {
	scene, err := sim.Preset(c.Scene, c.Width, cmp.Or(c.Height, c.Width), c.Seed)
	if c.Aligned {
		scene = scene.Aligned()
	}
	if c.Clean {
		scene = scene.Clean()
	}
	if c.Changes != nil {
		scene.Changes = *c.Changes
	} else if c.Exposures > 0 {
		scene.Changes = 10
	}
	return scene, err
}

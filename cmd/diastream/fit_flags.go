package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// fitModelFlags say what is fitted, and how.
type fitModelFlags struct {
	KernelSize       int     `placeholder:"N" help:"Side of the kernel in pixels, odd. By default it suits the seeing."`
	BackgroundDegree int     `setting:"-" placeholder:"N" help:"Degree of the background's polynomial. By default it is a constant."`
	Loss             *string `setting:"-" enum:"huber,gaussian,student" placeholder:"NAME" help:"The loss: ${enum}. The default is huber."`
	HuberC           float64 `setting:"-" name:"huber-c" default:"1.345" help:"Where Huber's loss turns linear, in standard deviations."`
	StudentNu        float64 `setting:"-" default:"4" help:"Degrees of freedom of Student's t."`
	PaperLikelihood  bool    `setting:"-" help:"Use the loss exactly as published, which is biased if it is robust."`
	Smoothing        string  `setting:"-" default:"0" placeholder:"LAMBDA" help:"Weight of the Laplacian penalty on the kernel, or auto. By default there is none."`
	Start            string  `setting:"-" default:"gaussian" help:"The first kernel: gaussian, boxcar or a FITS file."`
	Optimizer        string  `setting:"-" default:"lbfgs" enum:"lbfgs,adam,bramich" help:"The optimiser: ${enum}. The last clips at 5σ in place of a robust loss."`
	MaxEvaluations   int     `setting:"-" placeholder:"N" help:"Most passes over the pixels. By default 300, or 5000 for adam."`
	ExactErrors      bool    `setting:"-" help:"Sum the Fisher information over every pixel, which is slow."`
}

func (f *fitModelFlags) options() (o subtract.FitOptions, err error) {
	o = subtract.FitOptions{
		KernelSize: f.KernelSize, BackgroundDegree: f.BackgroundDegree, PaperLikelihood: f.PaperLikelihood,
		ChooseSmoothing: f.Smoothing == "auto", MaxEvaluations: f.MaxEvaluations, ExactErrors: f.ExactErrors,
		Optimizer: map[string]subtract.Optimizer{"lbfgs": subtract.LBFGS, "adam": subtract.Adam, "bramich": subtract.Bramich}[f.Optimizer],
	}
	o.Loss = map[string]subtract.Loss{
		"huber": subtract.Huber{C: f.HuberC}, "gaussian": subtract.Gaussian{}, "student": subtract.Student{Nu: f.StudentNu},
	}[f.lossName()]
	if !o.ChooseSmoothing {
		if o.Smoothing, err = strconv.ParseFloat(f.Smoothing, 64); err != nil {
			return o, usagef("--smoothing is %q, but must be a number or auto", f.Smoothing)
		}
	}
	o.Start, err = f.startKernel()
	return o, err
}

func (f *fitModelFlags) lossName() string {
	switch {
	case f.Loss != nil:
		return *f.Loss
	case f.Optimizer == "bramich":
		return "gaussian"
	}
	return "huber"
}

func (f *fitModelFlags) startKernel() ([]float32, error) {
	switch f.Start {
	case "gaussian":
		return nil, nil
	case "boxcar":
		if f.KernelSize < 1 || f.KernelSize > 101 {
			return nil, usagef("--start boxcar needs a --kernel-size from 1 to 101")
		}
		return subtract.BoxCar(f.KernelSize), nil
	}
	kernel, err := readPlainImage(f.Start)
	if err != nil {
		return nil, fmt.Errorf("--start is not gaussian or boxcar, so it must be a kernel: %w", err)
	}
	if kernel.Width != kernel.Height {
		return nil, fmt.Errorf("%s is %d×%d, but a kernel is square", f.Start, kernel.Width, kernel.Height)
	}
	return kernel.Pix, nil
}

func readPlainImage(path string) (*sky.Image, error) {
	e, err := ingest.ReadFile(path, ingest.ReadOptions{Mask: "none", Weight: "none", Variance: "none", Noise: "none"})
	if err != nil {
		return nil, err
	}
	return e.Image, nil
}

// fitNoiseFlags describe the detector that took the science image.
type fitNoiseFlags struct {
	Gain           *float64 `setting:"-" placeholder:"E" help:"Electrons per count. Without it or --read-noise, the noise is the file's variance, or is measured."`
	ReadNoise      *float64 `setting:"-" placeholder:"E" help:"Read noise in electrons. With it, the science must still have its sky."`
	EMCCD          bool     `setting:"-" name:"emccd" help:"The detector multiplies electrons: no read noise, twice the photon noise, and a gain in photoelectrons."`
	Flat           string   `setting:"-" placeholder:"FILE" help:"The flat field that the science was divided by."`
	NoisyReference bool     `setting:"-" help:"Undo the pull of the reference's noise on the scale. It needs --optimizer bramich."`
}

// Validate is called by the parser, which makes its errors ones of usage.
func (f *fitNoiseFlags) Validate() error {
	switch {
	case f.Gain != nil && (!(*f.Gain > 0) || math.IsInf(*f.Gain, 1)):
		return fmt.Errorf("--gain is %g, but must be positive and finite", *f.Gain)
	case f.EMCCD && f.ReadNoise != nil:
		return errors.New("--emccd has no --read-noise")
	}
	return nil
}

// noise takes what the flags leave open from the exposure's header.
func (f *fitNoiseFlags) noise(e *sky.Exposure) (_ subtract.Noise, err error) {
	if f.Gain == nil && f.ReadNoise == nil && !f.EMCCD && f.Flat == "" {
		return noiseFromFile(e), nil
	}
	gain, readNoise := *cmp.Or(f.Gain, &e.Gain), *cmp.Or(f.ReadNoise, &e.ReadNoise)
	if gain == 0 {
		return nil, usagef("%s has no gain in its header, so this noise model needs --gain", e.Name)
	}
	var flat *sky.Image
	if f.Flat != "" {
		if flat, err = readPlainImage(f.Flat); err != nil {
			return nil, err
		}
	}
	switch {
	case f.EMCCD:
		return subtract.EMCCD{Gain: gain, Flat: flat}, nil
	case f.ReadNoise == nil && flat == nil:
		return subtract.MeasuredNoise{Gain: gain}, nil
	}
	return subtract.CCD{Gain: gain, ReadNoise: readNoise, Flat: flat}, nil
}

// noiseFromFile trusts a header for the gain alone, as the sky may have been subtracted.
func noiseFromFile(e *sky.Exposure) subtract.Noise {
	if e.Variance != nil {
		return subtract.VarianceImage{Variance: e.Variance}
	}
	return subtract.MeasuredNoise{Gain: e.Gain}
}

package main

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// fitReport is the content of fit.json.
type fitReport struct {
	Version       int           `json:"version"`
	Science       string        `json:"science"`
	Reference     string        `json:"reference"`
	Scale         status.Number `json:"scale"`
	ScaleErr      status.Number `json:"scale_err"`
	Background    status.Number `json:"background"`
	BackgroundErr status.Number `json:"background_err"`
	Polynomial    []float64     `json:"polynomial"`
	Loss          status.Number `json:"loss"`
	Evaluations   int           `json:"evaluations"`
	Converged     bool          `json:"converged"`
	KernelSize    int           `json:"kernel_size"`
	Pixels        int           `json:"pixels"`
	Scatter       status.Number `json:"scatter"`
	Smoothing     float64       `json:"smoothing"`
	LossFunction  string        `json:"loss_function"`
	NoiseModel    string        `json:"noise_model"`
	Optimizer     string        `json:"optimizer"`
	Warnings      []string      `json:"warnings"`

	Seconds map[string]float64 `json:"seconds"`
}

func (c *fitCmd) newReport(science, reference *sky.Exposure, o subtract.FitOptions, s *subtract.Solution, seconds map[string]float64) *fitReport {
	return &fitReport{
		Version: 1, Science: science.Name, Reference: reference.Name,
		Scale: status.Number(s.Scale), ScaleErr: status.Number(s.ScaleErr),
		Background: status.Number(s.Background), BackgroundErr: status.Number(s.BackgroundErr), Polynomial: s.Polynomial,
		Loss: status.Number(s.Loss), Evaluations: s.Evaluations, Converged: s.Converged,
		KernelSize: s.Kernel.Size, Pixels: s.Pixels, Scatter: status.Number(s.Scatter), Smoothing: s.Smoothing,
		LossFunction: c.Model.lossName(), NoiseModel: noiseName(o.Noise), Optimizer: c.Model.Optimizer,
		Warnings: append([]string{}, s.Warnings...), Seconds: seconds,
	}
}

func noiseName(noise subtract.Noise) string {
	switch noise.(type) {
	case subtract.CCD:
		return "ccd"
	case subtract.EMCCD:
		return "emccd"
	case subtract.VarianceImage:
		return "variance"
	}
	return "measured"
}

// write leaves fit.json until last, so that a folder that has one is complete.
func (c *fitCmd) write(science *sky.Exposure, s *subtract.Solution, report *fitReport, began time.Time) error {
	writing, size := time.Now(), s.Kernel.Size
	if err := os.MkdirAll(c.Out, 0o755); err != nil {
		return err
	}
	kernel := fits.Floats("KERNEL", s.Kernel.Terms[0], []int{size, size},
		fits.Card{Key: "FORMAT", Value: "diastream kernel 1", Comment: "sum of K(l,m) * reference(x+l,y+m)"},
		fits.Card{Key: "KSUM", Value: s.Scale, Comment: "the flux scale"},
		fits.Card{Key: "BACKGRND", Value: s.Background, Comment: "added to the model, at its centre"},
	)
	if err := fits.WriteFile(filepath.Join(c.Out, "kernel.fits"), kernel); err != nil {
		return err
	}
	if err := c.writeCovariance(s); err != nil {
		return err
	}
	if err := fits.WriteFile(filepath.Join(c.Out, "model.fits"), fits.Image("MODEL", s.Model, fits.WCSCards(science.WCS)...)); err != nil {
		return err
	}
	report.Seconds["write"], report.Seconds["total"] = time.Since(writing).Seconds(), time.Since(began).Seconds()
	return atomicfile.WriteJSON(filepath.Join(c.Out, "fit.json"), report)
}

func (c *fitCmd) writeCovariance(s *subtract.Solution) error {
	if !c.Covariance {
		return nil
	}
	n := len(s.Kernel.Terms[0]) + len(s.Polynomial)
	values := slices.Repeat([]float32{float32(math.NaN())}, n*n)
	for i, value := range s.Covariance() {
		values[i] = float32(value)
	}
	return fits.WriteFile(filepath.Join(c.Out, "covariance.fits"), fits.Floats("COVARIANCE", values, []int{n, n},
		fits.Card{Key: "FORMAT", Value: "diastream covariance 1", Comment: "kernel pixels, then polynomial"}))
}

package subtract

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/diastream/diastream/internal/align"
	"github.com/diastream/diastream/internal/difference"
	"github.com/diastream/diastream/internal/match"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

// The failures that only [Subtract] has.
var (
	// ErrNoOverlap means that the two images show different parts of the sky, as far as can be told.
	ErrNoOverlap = align.ErrNoOverlap
	// ErrNoSources means that the images share no source from which to fit a kernel.
	ErrNoSources = match.ErrNoSources
)

// Options tunes [Subtract]. The zero value is the default.
type Options struct {
	// KernelSize is the kernel's side, odd and from 5 to 101. By default it comes from the seeing.
	KernelSize int

	Device  Device    // the default is the CPU
	Threads int       // the default is every core
	Pool    *sky.Pool // lends the planes, until [Result.Release]; may be nil
}

// Subtract aligns a reference with a science exposure, matches it in seeing, flux and sky, and
// subtracts it. Neither is modified.
//
// A pair that subtracts badly is no error: its result names the [Result.Fault].
func Subtract(ctx context.Context, science *sky.Exposure, reference *sky.Reference, o Options) (*Result, error) {
	if size := o.KernelSize; size != 0 && (size < 5 || size > 101 || size%2 == 0) {
		return nil, fmt.Errorf("%w: a kernel size must be odd and from 5 to 101, not %d", ErrInvalidOption, size)
	}
	if reference == nil || reference.Image == nil || reference.Analysis == nil {
		return nil, fmt.Errorf("%w: the reference does not come from Prepare", ErrEmptyImage)
	}
	o.Device = deviceOrCPU(o.Device, o.Threads)
	s := &subtraction{
		Options: o,
		Result:  &Result{Science: science, Reference: reference, Seconds: map[string]float64{}, pool: o.Pool},
	}
	for _, stage := range []struct {
		name string
		run  func(context.Context) error
	}{
		{"analyse", s.analyse}, {"register", s.register}, {"resample", s.resample},
		{"fit", s.fit}, {"convolve", s.convolve}, {"difference", s.difference},
	} {
		start := time.Now()
		err := ctx.Err()
		if err == nil {
			err = stage.run(ctx)
		}
		if err != nil {
			s.Release()
			return nil, err
		}
		s.Seconds[stage.name] = time.Since(start).Seconds()
	}
	return s.Result, nil
}

// subtraction is a result in the making. Every plane that it borrows goes into the result at once,
// so that a failure can give them all back.
type subtraction struct {
	Options
	*Result
	seeing   match.Seeing
	sources  []match.Source
	solution *match.Solution
}

func (s *subtraction) analyse(context.Context) (err error) {
	s.Analysis, s.Mask, err = analyse(s.Science, stars.Options{Threads: s.Threads, Pool: s.Pool, Quick: true})
	if err != nil {
		return fmt.Errorf("science: %w", err)
	}
	s.Warnings = append(s.Warnings, s.Analysis.Warnings...)
	return nil
}

func (s *subtraction) register(context.Context) (err error) {
	if s.Registration, err = align.Register(s.Science, s.Analysis, s.Reference); err != nil {
		return err
	}
	s.Warnings = append(s.Warnings, s.Registration.Warnings...)
	return nil
}

func (s *subtraction) centre() (x, y float64) {
	return float64(s.Science.Image.Width-1) / 2, float64(s.Science.Image.Height-1) / 2
}

func (s *subtraction) resample(context.Context) (err error) {
	s.aligned, err = align.Resample(s.Device, s.Reference, s.Registration, s.Mask.Width, s.Mask.Height, s.Pool, s.Threads)
	if err != nil {
		return err
	}
	s.Aligned = s.aligned.Image
	x, y := s.centre()
	if s.seeing = match.SeeingAt(s.Analysis.PSF, s.aligned.PSF, x, y); s.KernelSize == 0 {
		s.KernelSize = s.seeing.KernelSize()
	}
	s.maskReferenceDefects()
	return nil
}

func (s *subtraction) fit(ctx context.Context) (err error) {
	s.sources = s.referenceSources()
	s.solution, err = match.Fit(ctx, &match.Input{
		Science: s.Science.Image, Reference: s.Aligned, Mask: s.Mask, Sources: s.sources, Seeing: s.seeing,
		Noise: s.localNoise, NoiseGrain: s.noiseGrain(), KernelSize: s.KernelSize,
		Device: s.Device, Threads: s.Threads, Pool: s.Pool,
	})
	if err != nil {
		return err
	}
	s.Filter = s.solution.Filter
	s.Kernel, s.Scale, s.ScaleErr = s.solution.Kernel, s.solution.Scale, s.solution.ScaleErr
	s.Loss, s.Evaluations, s.Converged = s.solution.Loss, s.solution.Evaluations, s.solution.Converged
	s.PSF = s.Analysis.PSF.Filtered(s.Filter)
	return nil
}

// referenceSources lists the reference's brightest unsaturated sources that lie in the science frame.
func (s *subtraction) referenceSources() []match.Source {
	const enough = 3000
	var sources []match.Source
	for _, star := range s.Reference.Analysis.Stars {
		x, y := s.Registration.FromReference(star.X, star.Y)
		if star.Saturated || !s.Science.Image.Contains(int(math.Round(x)), int(math.Round(y))) {
			continue
		}
		if sources = append(sources, match.Source{X: x, Y: y, SNR: star.Flux / star.FluxErr}); len(sources) == enough {
			break
		}
	}
	return sources
}

// filterScience leaves the filtered science in the plane of the difference.
func (s *subtraction) filterScience() error {
	filled := s.Variance // free until the model is made
	copy(filled.Pix, s.Science.Image.Pix)
	own := s.scienceDefects()
	defer s.Pool.ReleaseMask(own)
	stars.Fill(filled, own, s.Analysis.Background, s.Threads)
	s.maskAroundScienceDefects(own)
	return s.Device.Convolve(s.Difference, filled, s.Filter)
}

// target is the image that the model stands for.
func (s *subtraction) target() *sky.Image {
	if s.Filter != nil {
		return s.Difference
	}
	return s.Science.Image
}

// convolve leaves the model in the plane of the variance.
func (s *subtraction) convolve(context.Context) error {
	s.Difference = s.Pool.Image(s.Mask.Width, s.Mask.Height)
	s.Variance = s.Pool.Image(s.Mask.Width, s.Mask.Height)
	if s.Filter != nil {
		if err := s.filterScience(); err != nil {
			return err
		}
	}
	return s.Device.Convolve(s.Variance, s.Aligned, s.Kernel)
}

func (s *subtraction) difference(context.Context) error {
	science, reference := s.differenceNoise()
	summary := difference.Form(s.Difference, &difference.Input{
		Science: s.target(), Model: s.Variance, Kernel: s.Kernel, Mask: s.Mask, ReferenceSky: s.aligned.Background,
		ScienceNoise: science, ReferenceNoise: reference, FWHM: s.seeing.Worse(), Threads: s.Threads,
	})
	s.Background = summary.Background
	s.BackgroundErr = math.Hypot(summary.BackgroundErr, s.ScaleErr*s.aligned.Background.At(s.centre()))
	s.judge(summary)
	return nil
}

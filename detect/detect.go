package detect

import (
	"context"
	"errors"
	"fmt"

	"github.com/diastream/diastream/internal/finder"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/reliability"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/subtract"
)

// Detect finds, measures and vets the sources in a subtraction, which it does not modify.
// A subtraction with a fault still gives candidates and forced measurements, but no alerts.
func Detect(ctx context.Context, r *subtract.Result, o Options) (*Catalog, error) {
	if err := check(r); err != nil {
		return nil, err
	}
	width, height := r.Difference.Width, r.Difference.Height
	o, err := o.withDefaults(width * height)
	if err != nil {
		return nil, err
	}
	model, err := reliability.Trained()
	if err != nil {
		return nil, fmt.Errorf("detect: %w", err)
	}
	frame, err := finder.Search(ctx, r, finder.Options{Threshold: o.Threshold, Threads: o.Threads, Device: o.Device, Pool: o.Pool})
	if err != nil {
		return nil, fmt.Errorf("detect: %w", err)
	}

	c := &Catalog{
		Candidates: make([]Candidate, len(frame.Sources)),
		Science:    r.Science, Analysis: r.Analysis, Reference: r.Reference,
		Scale: r.Scale, ScaleErr: r.ScaleErr, Background: r.Background, BackgroundErr: r.BackgroundErr,
		FWHM: r.Analysis.FWHM, SkyNoise: frame.SkyNoise, NoiseFactor: frame.NoiseFactor,
		LimitingFlux: limitSigmas * frame.SkyError, Fault: r.Fault,
		result: r, frame: frame, stars: stars.NewIndex(r.Reference.Analysis.Stars),
	}
	c.setZeroPoint()
	c.LimitingMag, _ = c.Magnitude(c.LimitingFlux, 0)
	parallel.For(o.Threads, len(c.Candidates), func(_, i int) {
		source, m := &frame.Sources[i], &c.Candidates[i]
		if *m = c.candidate(source); source.Flags&finder.Rejecting != 0 {
			return
		}
		m.Reliability = model.Probability(&source.Features)
		if m.Alert = m.Reliability >= o.MinReliability; !m.Alert {
			m.Flags = append(m.Flags, "low_reliability")
		}
	})
	c.holdBackFloods(o.MaxAlerts)
	return c, nil
}

// check makes sure that a result has all that is read of it.
func check(r *subtract.Result) error {
	if r == nil || r.Difference == nil || r.Variance == nil || r.Mask == nil || r.Aligned == nil || r.Kernel == nil ||
		r.PSF == nil || r.Registration == nil || r.Science == nil || r.Science.Image == nil || r.Analysis == nil ||
		r.Reference == nil || r.Reference.Analysis == nil {
		return errors.New("detect: the result is incomplete; it must come from subtract.Subtract, and not be released")
	}
	pixels := r.Difference.Width * r.Difference.Height
	for _, size := range [...]int{len(r.Difference.Pix), len(r.Variance.Pix), len(r.Mask.Bits), len(r.Aligned.Pix), len(r.Science.Image.Pix)} {
		if size != pixels || size == 0 {
			return fmt.Errorf("detect: the result has a plane of %d pixels for a frame of %d; was it released?", size, pixels)
		}
	}
	return nil
}

// holdBackFloods withdraws every alert of an exposure that cannot be trusted.
func (c *Catalog) holdBackFloods(most int) {
	alerts := 0
	for i := range c.Candidates {
		if c.Candidates[i].Alert {
			alerts++
		}
	}
	if c.frame.Unmeasured > 0 {
		c.Warnings = append(c.Warnings, fmt.Sprintf("the difference has too many peaks; the weakest %d were not measured", c.frame.Unmeasured))
	}
	if c.Fault == "" && alerts > most {
		c.Fault = fmt.Sprintf("too many alerts: %d, where at most %d are plausible", alerts, most)
	}
	for i := range c.Candidates {
		if m := &c.Candidates[i]; m.Alert && c.Fault != "" {
			m.Alert, m.Flags = false, append(m.Flags, "bad_subtraction")
		}
	}
}

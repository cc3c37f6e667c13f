// Package accuracy measures the whole chain, from two images to alerts, against planted truth.
package accuracy

import (
	"math"
	"slices"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/sim"
)

// Outcome is a planted change and the alert that it raised, if any.
type Outcome struct {
	sim.Change
	Alert *detect.Candidate
}

// Tally is the outcome of any number of subtractions.
type Tally struct {
	Outcomes   []Outcome
	False      []detect.Candidate // alerts where nothing changed
	Megapixels float64
}

// Nearest returns the change that a detection in an image of the given FWHM is of, or -1.
func Nearest(changes []sim.Change, x, y, flux, fwhm float64) int {
	best, least := -1, max(0.7*fwhm, 2)
	for i, c := range changes {
		if distance := math.Hypot(c.X-x, c.Y-y); distance < least && c.Flux*flux > 0 {
			best, least = i, distance
		}
	}
	return best
}

// Miss adds changes that no alert was raised for.
func (t *Tally) Miss(changes []sim.Change) {
	for _, c := range changes {
		t.Outcomes = append(t.Outcomes, Outcome{Change: c})
	}
}

// Add matches a catalogue's alerts to the changes that were planted.
func (t *Tally) Add(changes []sim.Change, catalog *detect.Catalog) {
	first := len(t.Outcomes)
	t.Miss(changes)
	for _, alert := range catalog.Alerts() {
		if i := Nearest(changes, alert.X, alert.Y, alert.Flux, catalog.FWHM); i >= 0 && t.Outcomes[first+i].Alert == nil {
			t.Outcomes[first+i].Alert = &alert
		} else {
			t.False = append(t.False, alert)
		}
	}
	t.Megapixels += float64(len(catalog.Science.Image.Pix)) / 1e6
}

// Score sums up the changes in a range of signal-to-noise. A value that none of them gives is NaN.
type Score struct {
	Planted, Found int
	FluxRatio      float64 // the median of measured over planted
	// FluxPull and PositionPull are the scatter about the truth in units of the stated errors.
	// They are 1 for true errors, and a bias raises them.
	FluxPull, PositionPull float64
	Depth                  float64 // the median of stated signal-to-noise over the best possible
}

// Completeness returns the share that was found.
func (s Score) Completeness() float64 { return float64(s.Found) / float64(s.Planted) }

// Between scores the unspoilt changes whose signal-to-noise is at least low and below high.
func (t *Tally) Between(low, high float64) (s Score) {
	var ratios, fluxPulls, positionPulls, depths []float64
	for _, o := range t.Outcomes {
		if o.Spoilt || o.SNR < low || o.SNR >= high {
			continue
		}
		s.Planted++
		if a := o.Alert; a != nil {
			s.Found++
			ratios, depths = append(ratios, a.Flux/o.Flux), append(depths, math.Abs(a.SNR)/o.SNR)
			fluxPulls = append(fluxPulls, math.Abs(a.Flux-o.Flux)/a.FluxErr)
			positionPulls = append(positionPulls, math.Abs(a.X-o.X)/a.XErr, math.Abs(a.Y-o.Y)/a.YErr)
		}
	}
	const oneSigma = 0.6827
	s.FluxRatio, s.Depth = robust.Median(ratios), robust.Median(depths)
	s.FluxPull, s.PositionPull = robust.Quantile(fluxPulls, oneSigma), robust.Quantile(positionPulls, oneSigma)
	return s
}

// FalseRate returns the false alerts a megapixel that are at least as significant as snr.
func (t *Tally) FalseRate(snr float64) float64 {
	strong := slices.DeleteFunc(slices.Clone(t.False), func(c detect.Candidate) bool { return math.Abs(c.SNR) < snr })
	return float64(len(strong)) / t.Megapixels
}

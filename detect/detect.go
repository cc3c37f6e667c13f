package detect

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Detect finds the sources in a subtraction.
func Detect(ctx context.Context, r *subtract.Result, o Options) (*Catalog, error) {
	width, height := r.Difference.Width, r.Difference.Height
	o, err := o.withDefaults(width * height)
	if err != nil {
		return nil, err
	}
	c := &Catalog{
		Science: r.Science, Reference: r.Reference, Scale: r.Scale, ScaleErr: r.ScaleErr,
		Background: r.Background, BackgroundErr: r.BackgroundErr, NoiseFactor: 1,
		FWHM: r.PSF.FWHM(float64(width)/2, float64(height)/2), Fault: r.Fault, frame: &frame{r},
		SkyNoise: math.Sqrt(float64(r.Variance.At(width/2, height/2))),
	}
	c.setZeroPoint()
	c.LimitingFlux, _ = c.LimitAt(float64(width/2), float64(height/2))
	c.LimitingMag, _ = c.Magnitude(c.LimitingFlux, 0)
	for y := range height {
		for x, d := range r.Difference.Row(y) {
			if d*d < 7*r.Variance.At(x, y) {
				continue
			}
			m, ok := c.Forced(float64(x), float64(y))
			if !ok || math.Abs(m.SNR) < o.Threshold {
				continue
			}
			m.Forced, m.Alert, m.Reliability = false, r.Fault == "", 1
			c.Candidates = append(c.Candidates, m)
		}
	}
	slices.SortStableFunc(c.Candidates, func(a, b Candidate) int { return cmp.Compare(math.Abs(b.SNR), math.Abs(a.SNR)) })
	var peaks []Candidate
	for _, m := range c.Candidates {
		if !slices.ContainsFunc(peaks, func(p Candidate) bool { return math.Hypot(p.X-m.X, p.Y-m.Y) < 3*c.FWHM }) {
			peaks = append(peaks, m)
		}
	}
	c.Candidates = peaks
	return c, ctx.Err()
}

type frame struct{ *subtract.Result }

func (f *frame) toReference(x, y float64) (float64, float64) { return f.Registration.ToReference(x, y) }

func (f *frame) fromReference(x, y float64) (float64, float64) {
	return f.Registration.FromReference(x, y)
}

func (f *frame) errorAt(x, y float64) (float64, bool) {
	m, ok := f.forced(x, y)
	return m.FluxErr, ok
}

func (f *frame) forced(x, y float64) (Candidate, bool) {
	const radius = 7
	var signal, weight, reference float64
	for i, p := range f.PSF.Stamp(nil, x, y, radius) {
		px, py := int(math.Round(x))+i%(2*radius+1)-radius, int(math.Round(y))+i/(2*radius+1)-radius
		if f.Difference.Contains(px, py) && f.Mask.At(px, py)&sky.MaskUnusable == 0 {
			w := float64(p / f.Variance.At(px, py))
			signal += w * float64(f.Difference.At(px, py))
			weight += w * float64(p)
			reference += w * f.Scale * (float64(f.Aligned.At(px, py)) - f.Reference.Analysis.Background.At(f.toReference(x, y)))
		}
	}
	if weight == 0 {
		return Candidate{}, false
	}
	nan, flux, sigma := math.NaN(), signal/weight, 1/math.Sqrt(weight)
	return Candidate{
		X: x, Y: y, XErr: 0.3, YErr: 0.3, Flux: flux, FluxErr: sigma, SNR: flux / sigma, Chi2: nan,
		Covariance:   [3][3]float64{{1 / weight}, {1: 0.09}, {2: 0.09}},
		ApertureFlux: flux, ApertureFluxErr: sigma, ReferenceFlux: reference / weight, ReferenceFluxErr: sigma,
		TotalFlux: flux + reference/weight, TotalFluxErr: sigma,
		FWHM: f.PSF.FWHM(x, y), Elongation: nan, Ixx: nan, Iyy: nan, Ixy: nan, Reliability: nan, Forced: true,
	}, true
}

// Package inject plants sources in a real exposure, and reports how many are found and how well.
//
// It works on copies and returns only a report, so a planted source can never be published.
package inject

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/accuracy"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Options says what to plant, and how the exposure is processed.
type Options struct {
	Count    int
	Seed     uint64
	Subtract subtract.Options
	Detect   detect.Options
}

const (
	minSNR, maxSNR = 3.0, 100.0
	onSources      = 0.2 // the share that is put on a source of the reference
	separation     = 7.0 // FWHM
	// areaEach, in FWHM², keeps the planted sources too sparse to sway the subtraction.
	areaEach = 600
)

// Run plants sources in copies of the science image of a catalogue, whose subtraction must not yet
// be released, and takes each copy through subtraction and detection. A small frame takes several.
func Run(ctx context.Context, plain *detect.Catalog, o Options) (*Report, error) {
	if o.Count < 1 {
		return nil, fmt.Errorf("cannot plant %d sources", o.Count)
	}
	p := planter{Catalog: plain, alerts: plain.Alerts(), rng: rand.New(rand.NewPCG(o.Seed, 1))}
	perRound := max(int(float64(len(plain.Science.Image.Pix))/(areaEach*plain.FWHM*plain.FWHM)), 3)
	var tally accuracy.Tally
	for len(tally.Outcomes) < o.Count {
		changes := p.choose(min(perRound, o.Count-len(tally.Outcomes)))
		if len(changes) == 0 {
			return nil, errors.New("cannot plant sources: hardly any of the frame can be measured")
		}
		result, err := subtract.Subtract(ctx, p.plant(changes), plain.Reference, o.Subtract)
		if errors.Is(err, subtract.ErrNoOverlap) || errors.Is(err, subtract.ErrNoSources) {
			// On a frame with hardly a star, real sources would have been lost in the same way.
			tally.Miss(changes)
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("with planted sources: %w", err)
		}
		catalog, err := detect.Detect(ctx, result, o.Detect)
		if err == nil {
			tally.Add(changes, catalog)
		}
		result.Release()
		if err != nil {
			return nil, fmt.Errorf("with planted sources: %w", err)
		}
	}
	return newReport(&tally), nil
}

type planter struct {
	*detect.Catalog
	alerts []detect.Candidate
	rng    *rand.Rand
}

// choose picks up to n places that can be measured, clear of each other and of the real alerts.
func (p *planter) choose(n int) (changes []sim.Change) {
	for try := 0; len(changes) < n && try < 200*n; try++ {
		c := p.site()
		near := func(x, y float64) bool { return math.Hypot(x-c.X, y-c.Y) < separation*p.FWHM }
		if slices.ContainsFunc(changes, func(o sim.Change) bool { return near(o.X, o.Y) }) ||
			slices.ContainsFunc(p.alerts, func(a detect.Candidate) bool { return math.Hypot(a.X-c.X, a.Y-c.Y) < 2*p.FWHM }) {
			continue
		}
		limit, ok := p.LimitAt(c.X, c.Y)
		if !ok {
			continue
		}
		// Solve SNR = flux/√(sky² + flux·photons); weighting by the PSF makes photons 4/3 of 1/gain.
		sky, photons := limit/5, 4.0/3*p.perCount()
		c.SNR = minSNR * math.Pow(maxSNR/minSNR, p.rng.Float64())
		half := c.SNR * c.SNR * photons / 2
		c.Flux = half + math.Hypot(half, c.SNR*sky)
		changes = append(changes, c)
	}
	return changes
}

func (p *planter) site() sim.Change {
	if stars := p.Reference.Analysis.Stars; len(stars) > 0 && p.rng.Float64() < onSources {
		if star := stars[p.rng.IntN(len(stars))]; !star.Saturated {
			c := sim.Change{Host: "star"}
			if star.Extended {
				c.Host = "galaxy"
			}
			c.X, c.Y = p.FromReference(star.X, star.Y)
			return c
		}
	}
	image := p.Science.Image
	return sim.Change{X: p.rng.Float64() * float64(image.Width-1), Y: p.rng.Float64() * float64(image.Height-1), Host: "none"}
}

func (p *planter) perCount() float64 {
	if p.Analysis.Gain > 0 {
		return 1 / p.Analysis.Gain
	}
	return 0
}

// plant returns a copy of the science with the changes in it, drawn with its own PSF and photon noise.
func (p *planter) plant(changes []sim.Change) *sky.Exposure {
	e := *p.Science
	e.Image, e.Variance = copyOf(e.Image), copyOf(e.Variance)
	psf := p.Analysis.PSF
	radius := psf.Radius()
	var stamp []float32
	for _, c := range changes {
		stamp = psf.Stamp(stamp, c.X, c.Y, radius)
		for i, share := range stamp {
			x, y := int(math.Round(c.X))-radius+i%(2*radius+1), int(math.Round(c.Y))-radius+i/(2*radius+1)
			// Zero is how many cameras pad an image, and must stay so.
			if !e.Image.Contains(x, y) || e.Image.At(x, y) == 0 {
				continue
			}
			counts := c.Flux * float64(share)
			variance := max(counts, 0) * p.perCount()
			e.Image.Row(y)[x] += float32(counts + math.Sqrt(variance)*p.rng.NormFloat64())
			if e.Variance != nil {
				e.Variance.Row(y)[x] += float32(variance)
			}
		}
	}
	return &e
}

func copyOf(m *sky.Image) *sky.Image {
	if m == nil {
		return nil
	}
	return &sky.Image{Width: m.Width, Height: m.Height, Pix: slices.Clone(m.Pix)}
}

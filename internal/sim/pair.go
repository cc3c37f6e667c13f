package sim

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Pair is two images of a scene, and what changed between them.
type Pair struct {
	Science, Reference *Frame
	Changes            []Change
}

// Change is a point source that the science has and the reference has not, or the reverse.
type Change struct {
	X    float64 `json:"x"` // science pixels
	Y    float64 `json:"y"`
	Flux float64 `json:"flux"` // science counts; negative where a star faded
	SNR  float64 `json:"snr"`  // the best that the photons of both images allow
	Host string  `json:"host"` // none, star or galaxy
	// Spoilt says that a defect lies on its core, or saturation nearby, so that it may fairly be lost.
	Spoilt bool `json:"spoilt"`
}

// Pair observes the scene with both cameras.
func (s Scene) Pair() *Pair {
	sources := s.Sources()
	p := &Pair{Science: s.newFrame(s.Science, 1, "science.fits", firstExposure()), Reference: s.newReference(sources)}
	p.Science.drawSources(sources)
	p.plant(&s, sources)
	p.Science.readOut()
	p.Reference.readOut()
	for i := range p.Changes {
		c := &p.Changes[i]
		c.Spoilt = p.Science.spoils(c.X, c.Y) || p.Reference.spoils(p.ToReference(c.X, c.Y))
	}
	return p
}

// newReference returns the reference before it is read out.
func (s *Scene) newReference(sources []Source) *Frame {
	f := s.newFrame(s.Reference, 0, "reference.fits", firstExposure().AddDate(-1, 0, 0))
	f.drawSources(sources)
	return f
}

// ToReference returns the true place in the reference of a science pixel.
func (p *Pair) ToReference(x, y float64) (float64, float64) {
	return p.Reference.FromField(p.Science.ToField(x, y))
}

// ScaleAt returns the true science counts per reference count at a science pixel.
func (p *Pair) ScaleAt(x, y float64) float64 {
	return p.Science.ScaleAt(x, y) / p.Reference.ScaleAt(p.ToReference(x, y))
}

func (p *Pair) plant(s *Scene, sources []Source) {
	rng := stream(s.Seed, forChanges, 0, 0)
	fwhm := max(s.Science.FWHM, s.Reference.FWHM)
	separation, margin := s.Separation, 5*fwhm
	if separation == 0 {
		separation = 7 * fwhm
	}
	for try := 0; len(p.Changes) < s.Changes && try < 100*s.Changes; try++ {
		c, hostFlux := p.site(s, sources, rng)
		others := p.Changes
		if s.Companions > 0 && len(others) > 0 && rng.Float64() < s.Companions {
			last, apart := others[len(others)-1], s.Science.FWHM*logUniform(rng, 0.9, 3)
			sin, cos := math.Sincos(uniform(rng, 0, 2*math.Pi))
			c, hostFlux, others = Change{X: last.X + apart*cos, Y: last.Y + apart*sin, Host: "none"}, 0, others[:len(others)-1]
		}
		refX, refY := p.ToReference(c.X, c.Y)
		crowds := func(o Change) bool {
			return math.Abs(o.X-c.X) < separation && math.Hypot(o.X-c.X, o.Y-c.Y) < separation
		}
		if !p.Science.near(c.X, c.Y, margin) || !p.Reference.near(refX, refY, margin) || slices.ContainsFunc(others, crowds) {
			continue
		}
		referenceError := p.ScaleAt(c.X, c.Y) * p.Reference.leastError(refX, refY, 0)
		c.Flux = logUniform(rng, s.MinSNR, s.MaxSNR) * max(math.Hypot(p.Science.leastError(c.X, c.Y, 0), referenceError), 1)
		if c.Flux < 0.9*hostFlux && rng.IntN(2) == 0 {
			c.Flux = -c.Flux
		}
		c.SNR = math.Abs(c.Flux) / max(math.Hypot(p.Science.leastError(c.X, c.Y, c.Flux), referenceError), 1e-3)
		p.Science.drawPoint(c.X, c.Y, c.Flux)
		p.Changes = append(p.Changes, c)
	}
}

// site picks a place for a change, and returns the flux of the star that is there.
func (p *Pair) site(s *Scene, sources []Source, rng *rand.Rand) (c Change, hostFlux float64) {
	draw := rng.Float64()
	for try := 0; draw < s.OnStars+s.OnGalaxies && try < 200 && len(sources) > 0; try++ {
		host := sources[rng.IntN(len(sources))]
		x, y := p.Science.FromField(host.X, host.Y)
		switch {
		case !p.Science.near(x, y, 0) || (host.Size == 0) != (draw < s.OnStars):
		case host.Size > 0:
			return Change{X: x + host.Size/2*rng.NormFloat64(), Y: y + host.Size/2*rng.NormFloat64(), Host: "galaxy"}, 0
		case rng.Float64() < math.Sqrt(host.Flux/s.Faintest)/5: // or nearly every host would be too faint to matter
			return Change{X: x, Y: y, Host: "star"}, host.Flux * p.Science.ScaleAt(x, y)
		}
	}
	x, y := p.Science.anywhere(rng)
	return Change{X: x, Y: y, Host: "none"}, 0
}

// eachNear calls do for the pixels within a square about a position.
func (f *Frame) eachNear(x, y, radius float64, do func(dx, dy, counts float64)) {
	for row := max(int(math.Ceil(y-radius)), 0); row <= min(int(y+radius), f.Image.Height-1); row++ {
		for column := max(int(math.Ceil(x-radius)), 0); column <= min(int(x+radius), f.Image.Width-1); column++ {
			do(float64(column)-x, float64(row)-y, float64(f.Image.At(column, row)))
		}
	}
}

// leastError returns the Cramér-Rao bound on the flux of a point source added to the light so far.
func (f *Frame) leastError(x, y, flux float64) float64 {
	if f.Gain == 0 {
		return 0
	}
	var information float64
	profile := f.Profile(x, y)
	f.eachNear(x, y, 2.5*f.Camera.FWHM, func(dx, dy, counts float64) {
		if share := profile(dx, dy); !math.IsNaN(counts) {
			information += share * share / max(f.VarianceOf(counts+flux*share), 1e-9)
		}
	})
	return 1 / math.Sqrt(information)
}

// spoils reports whether a source at a position is beyond fair measurement.
func (f *Frame) spoils(x, y float64) bool {
	fwhm := f.Camera.FWHM
	spoilt := slices.ContainsFunc(f.Defects, func(d Defect) bool {
		if d.Kind == "trail" || d.Kind == "ghost" || d.Kind == "smudge" {
			return d.Distance(x, y) < 4*fwhm
		}
		return d.Distance(x, y) < fwhm
	})
	f.eachNear(x, y, 3*fwhm, func(dx, dy, counts float64) {
		spoilt = spoilt || f.Saturation > 0 && counts >= 0.9*f.Saturation || math.IsNaN(counts) && math.Hypot(dx, dy) < fwhm
	})
	return spoilt
}

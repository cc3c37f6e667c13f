package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/diastream/diastream/sky"
)

// The kinds of [Event].
const (
	Microlensing = "microlensing"
	Supernova    = "supernova"
	Variable     = "variable"
	Flare        = "flare"
)

// Event is a source that varies through a night. Fluxes are in the reference's counts.
type Event struct {
	Kind     string  `json:"kind"`
	X        float64 `json:"ref_x"` // on the field: the grid of a reference with no Pointing
	Y        float64 `json:"ref_y"`
	Baseline float64 `json:"baseline"` // the star's flux in the reference; 0 for a supernova
	// Amplitude is the greatest change of flux. A microlensing event's follows from Impact.
	Amplitude float64 `json:"amplitude"`
	Peak      float64 `json:"peak_mjd"`
	Timescale float64 `json:"timescale_days"` // Einstein time, rise time, period or decay time
	Impact    float64 `json:"impact,omitempty"`
}

// ChangeAt returns the event's flux at a date, less its flux in the reference.
func (e Event) ChangeAt(mjd float64) float64 {
	t := (mjd - e.Peak) / e.Timescale
	switch {
	case e.Kind == Microlensing:
		u2 := e.Impact*e.Impact + t*t
		return e.Baseline * ((u2+2)/math.Sqrt(u2*(u2+4)) - 1)
	case e.Kind == Variable:
		return e.Amplitude * math.Cos(2*math.Pi*t)
	case e.Kind == Flare && t >= 0:
		return e.Amplitude * math.Exp(-t)
	case e.Kind == Supernova && t >= 0:
		return e.Amplitude * math.Exp(-t/3)
	case e.Kind == Supernova && t > -1:
		return e.Amplitude * (1 + t) * (1 + t)
	}
	return 0
}

// Night is a run of exposures of one scene. Events may be edited before exposures are made, but a
// star's Baseline is already in the reference.
type Night struct {
	Reference *Frame
	Events    []Event
	Exposures int
	Cadence   time.Duration

	scene   Scene
	sources []Source
}

// Night plans exposures a cadence apart, in changing seeing, transparency and pointing. The scene's
// Changes is the number of events. The first is a microlensing event that peaks 60% of the way
// through; the rest are supernovae, variables and flares in turn, all paced to fit the run.
func (s Scene) Night(exposures int, cadence time.Duration) *Night {
	n := &Night{Exposures: exposures, Cadence: cadence, scene: s, sources: s.Sources()}
	empty := n.scene.newFrame(s.Science, 1, "", firstExposure())
	noise := max(empty.leastError(empty.centreX, empty.centreY, 0)/s.Science.Scale, 1)
	rng := stream(s.Seed, forEvents, 0, 0)
	margin := min(40, float64(min(s.Width, s.Height))/4)
	var obstacles []Source
	for _, source := range n.sources {
		if source.Flux > 1000*noise {
			obstacles = append(obstacles, source)
		}
	}
	for try := 0; len(n.Events) < s.Changes && try < 100*s.Changes; try++ {
		x, y := uniform(rng, margin, float64(s.Width)-margin), uniform(rng, margin, float64(s.Height)-margin)
		if slices.ContainsFunc(obstacles, func(o Source) bool { return math.Hypot(o.X-x, o.Y-y) < 7*s.Science.FWHM }) {
			continue
		}
		e := n.newEvent(rng, noise)
		e.X, e.Y = x, y
		host := Source{X: x, Y: y, Flux: e.Baseline / s.Reference.Scale}
		if e.Kind == Supernova {
			host = Source{
				X: x + 2*rng.NormFloat64(), Y: y + 2*rng.NormFloat64(), Flux: noise * uniform(rng, 150, 600),
				Size: uniform(rng, 2.5, 5), Ratio: uniform(rng, 0.4, 0.9), Angle: uniform(rng, 0, math.Pi), Bulge: 0.1,
			}
		}
		n.Events, n.sources, obstacles = append(n.Events, e), append(n.sources, host), append(obstacles, host)
	}
	n.Reference = n.scene.newReference(n.sources)
	n.Reference.readOut()
	return n
}

// newEvent draws the next light curve, for a camera whose flux errors on empty sky are noise.
func (n *Night) newEvent(rng *rand.Rand, noise float64) Event {
	noise *= n.scene.Reference.Scale
	first := sky.MJD(firstExposure())
	span := max(float64(n.Exposures-1), 1) * n.Cadence.Hours() / 24
	e := Event{Amplitude: noise * logUniform(rng, 25, 120), Peak: first + span*uniform(rng, 0.3, 0.8)}
	switch count := len(n.Events); {
	case count == 0:
		e = Event{Kind: Microlensing, Baseline: 60 * noise, Peak: first + 0.6*span, Timescale: 0.3 * span, Impact: uniform(rng, 0.12, 0.25)}
		e.Amplitude = e.ChangeAt(e.Peak)
	case count%3 == 1:
		e.Kind, e.Timescale = Supernova, span*uniform(rng, 0.25, 0.5)
	case count%3 == 2:
		e.Kind, e.Timescale, e.Baseline = Variable, span*uniform(rng, 0.2, 0.5), e.Amplitude*uniform(rng, 2.5, 5)
	default:
		e.Kind, e.Timescale, e.Baseline = Flare, span*uniform(rng, 0.05, 0.12), e.Amplitude*uniform(rng, 0.3, 1)
	}
	return e
}

// Exposure makes exposure i, counted from 0. It is safe for concurrent use.
func (n *Night) Exposure(i int) *Frame {
	rng := stream(n.scene.Seed, forWeather, i+1, 0)
	c := n.scene.Science
	phase := 0.5*float64(i) + float64(n.scene.Seed%7)
	c.FWHM *= math.Exp(0.1*math.Sin(phase) + 0.04*rng.NormFloat64())
	c.Scale *= 1 - 0.15*rng.Float64()*rng.Float64()
	c.Sky *= 1 + 0.2*math.Sin(0.3*phase)
	c.Angle += 0.4 * rng.NormFloat64()
	if c.Pointing != (Pointing{}) {
		c.ShiftX, c.ShiftY, c.Rotation = c.ShiftX*uniform(rng, -1, 1), c.ShiftY*uniform(rng, -1, 1), c.Rotation*uniform(rng, -1, 1)
	}
	f := n.scene.newFrame(c, i+1, fmt.Sprintf("exposure-%04d.fits", i+1), firstExposure().Add(time.Duration(i)*n.Cadence))
	f.drawSources(n.sources)
	for _, e := range n.Events {
		x, y := f.FromField(e.X, e.Y)
		f.drawPoint(x, y, e.ChangeAt(sky.MJD(f.Midpoint()))*f.ScaleAt(x, y)/n.scene.Reference.Scale)
	}
	f.readOut()
	return f
}

// Changes returns each event, in order, as it appears in one of the night's exposures. Its SNR
// counts the noise of the pixels as they were read out.
func (n *Night) Changes(f *Frame) []Change {
	changes := make([]Change, len(n.Events))
	for i, e := range n.Events {
		c := Change{Host: "star"}
		if e.Kind == Supernova {
			c.Host = "galaxy"
		}
		c.X, c.Y = f.FromField(e.X, e.Y)
		refX, refY := n.Reference.FromField(e.X, e.Y)
		scale := f.ScaleAt(c.X, c.Y) / n.scene.Reference.Scale
		c.Flux = e.ChangeAt(sky.MJD(f.Midpoint())) * scale
		c.SNR = math.Abs(c.Flux) / max(math.Hypot(f.leastError(c.X, c.Y, 0), scale*n.Reference.leastError(refX, refY, 0)), 1e-3)
		c.Spoilt = !f.near(c.X, c.Y, f.Camera.FWHM) || f.spoils(c.X, c.Y) || n.Reference.spoils(refX, refY)
		changes[i] = c
	}
	return changes
}

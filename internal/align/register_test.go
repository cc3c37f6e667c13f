package align

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

func prepare(t testing.TB, e *sky.Exposure) *sky.Reference {
	t.Helper()
	analysis, mask, err := stars.Analyse(e, stars.Options{})
	if err != nil {
		t.Fatal(err)
	}
	ref := &sky.Reference{Exposure: *e, Analysis: analysis}
	ref.Mask = mask
	stars.Fill(ref.Image, mask, analysis.Background, 0)
	return ref
}

func register(t *testing.T, science *sky.Exposure, ref *sky.Reference) (*sky.Registration, error) {
	t.Helper()
	analysis, _, err := stars.Analyse(science, stars.Options{Quick: true})
	if err != nil {
		t.Fatal(err)
	}
	return Register(science, analysis, ref)
}

// miss returns the root mean square error of a registration, in reference pixels.
func miss(reg *sky.Registration, truth func(x, y float64) (float64, float64), width, height int) float64 {
	var squares, count float64
	for _, p := range grid(reg.Width, reg.Height, 15) {
		if q := complex(truth(real(p), imag(p))); inside(q, width, height) {
			squares, count = squares+norm(place(reg, p)-q), count+1
		}
	}
	return math.Sqrt(squares / count)
}

func TestRegisterSimulatedFrames(t *testing.T) {
	few := func(s *sim.Scene) { s.Stars, s.Galaxies, s.Faintest, s.Brightest, s.Changes = 5, 0, 2e4, 2e5, 0 }
	for name, c := range map[string]struct {
		pointing  sim.Pointing
		change    func(*sim.Scene)
		method    string
		tolerance float64
	}{
		"WCS a little off":         {sim.Pointing{ShiftX: 9.3, Rotation: 0.3, ErrorX: 0.4, ErrorY: -0.7}, nil, ByWCSAndStars, 0.02},
		"WCS 40 pixels off":        {sim.Pointing{ShiftY: 20.5, Rotation: 30, ErrorX: 40}, nil, ByWCSAndStars, 0.02},
		"WCS off the frame":        {sim.Pointing{ShiftY: 20.5, Rotation: 30, ErrorX: 3000}, nil, ByWCSAndStars, 0.02},
		"no WCS, shifted":          {sim.Pointing{ShiftX: -90.2, ShiftY: 77.7, NoWCS: true}, nil, ByStars, 0.02},
		"no WCS, upside down":      {sim.Pointing{ShiftX: 12, Rotation: 179.4, NoWCS: true}, nil, ByStars, 0.02},
		"no WCS, mirrored":         {sim.Pointing{Rotation: 63, Mirrored: true, Zoom: -0.4, NoWCS: true}, nil, ByStars, 0.02},
		"no WCS, distorted":        {sim.Pointing{Rotation: 2, Distortion: 8, NoWCS: true}, nil, ByStars, 0.04},
		"no WCS, barely distorted": {sim.Pointing{ShiftX: 6.4, Distortion: 0.4, NoWCS: true}, nil, ByStars, 0.02},
		"crowded, with no WCS":     {sim.Pointing{ShiftX: 50, Rotation: 100, NoWCS: true}, func(s *sim.Scene) { *s = sim.Crowded(400, 400, 1) }, ByStars, 0.03},
		"the brightest stars all vary": {sim.Pointing{ShiftX: 5.5, ErrorX: 0.4}, func(s *sim.Scene) {
			s.Brightest, s.Changes, s.OnStars, s.OnGalaxies, s.MinSNR, s.MaxSNR, s.Separation = 3000, 70, 1, 0, 50, 3000, 5
		}, ByWCSAndStars, 0.05},
		"few stars, and a WCS": {sim.Pointing{ShiftX: 5.5, ErrorX: 1.5, ErrorY: 2}, few, ByWCSAndStars, 0.05},
		"few stars, no WCS":    {sim.Pointing{ShiftX: 15.5, ShiftY: -8.2, NoWCS: true}, few, ByStars, 0.05},
		"no star, and a WCS":   {sim.Pointing{ShiftX: 5.5, Rotation: 10}, func(s *sim.Scene) { s.Stars, s.Galaxies, s.Changes = 0, 0, 0 }, ByWCS, 0.01},
	} {
		t.Run(name, func(t *testing.T) {
			scene := sim.Sparse(400, 400, 1)
			if c.change != nil {
				c.change(&scene)
			}
			scene.Science.Pointing = c.pointing
			pair := scene.Pair()
			reg, err := register(t, pair.Science.Exposure, prepare(t, pair.Reference.Exposure))
			if err != nil {
				t.Fatal(err)
			}
			if got := miss(reg, pair.ToReference, 400, 400); !(got < c.tolerance) || reg.Method != c.method {
				t.Errorf("off by %.3f pixels, with %d stars, by the method %q", got, reg.Matches, reg.Method)
			}
			t.Logf("off by %.3f pixels, with %d stars", miss(reg, pair.ToReference, 400, 400), reg.Matches)
			warned := slices.ContainsFunc(reg.Warnings, func(w string) bool { return strings.Contains(w, "WCS is wrong") })
			if warned != (c.pointing.ErrorX > wrongWCS) {
				t.Errorf("warnings %q", reg.Warnings)
			}
		})
	}
}

func TestWholePixelShiftsAreExact(t *testing.T) {
	for _, pointing := range []sim.Pointing{{}, {NoWCS: true}, {ShiftX: 7, ShiftY: -12, ErrorX: 0.3}} {
		scene := sim.Sparse(300, 300, 2)
		scene.Science.Pointing = pointing
		pair := scene.Pair()
		reg, err := register(t, pair.Science.Exposure, prepare(t, pair.Reference.Exposure))
		if err != nil {
			t.Fatal(err)
		}
		if got := miss(reg, pair.ToReference, 300, 300); got > 1e-6 {
			t.Errorf("%+v is off by %g pixels", pointing, got)
		}
	}
}

func TestOtherFieldsAreRefused(t *testing.T) {
	ref := prepare(t, sim.Sparse(300, 300, 3).Pair().Reference.Exposure)
	for want, change := range map[string]func(*sim.Scene){
		"no pattern is common":      func(s *sim.Scene) { s.Science.NoWCS = true },
		"their WCS says that they":  func(*sim.Scene) {},
		"centres 2.0 degrees apart": func(s *sim.Scene) { s.Dec += 2 },
		"degrees apart":             func(s *sim.Scene) { s.RA += 180 },
	} {
		scene := sim.Sparse(300, 300, 4)
		change(&scene)
		if _, err := register(t, scene.Pair().Science.Exposure, ref); !errors.Is(err, ErrNoOverlap) || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want ErrNoOverlap with %q", err, want)
		}
	}
}

// catalogue observes a list of stars, with errors, losses and impostors, in a frame side pixels wide.
func catalogue(random *rand.Rand, field []sky.Star, side, depth int, fromField func(complex128) complex128) (*sky.Exposure, *sky.Analysis) {
	analysis := &sky.Analysis{FWHM: 3}
	for _, s := range field {
		p := fromField(position(&s)) + complex(0.05*random.NormFloat64(), 0.05*random.NormFloat64())
		if inside(p, side, side) && random.IntN(5) == 0 {
			p = complex(float64(side)*random.Float64(), float64(side)*random.Float64())
		}
		if flux := s.Flux * math.Exp(0.2*random.NormFloat64()); inside(p, side, side) && len(analysis.Stars) < depth {
			analysis.Stars = append(analysis.Stars, sky.Star{X: real(p), Y: imag(p), Flux: flux, FluxErr: flux / 50})
		}
	}
	slices.SortFunc(analysis.Stars, func(a, b sky.Star) int { return int(math.Copysign(1, b.Flux-a.Flux)) })
	return &sky.Exposure{Image: &sky.Image{Width: side, Height: side}}, analysis
}

// randomField returns stars within 4000 pixels of the origin, brightest first. The given share of
// them are in a cluster.
func randomField(random *rand.Rand, clustered float64) []sky.Star {
	field := make([]sky.Star, 30_000)
	for i := range field {
		field[i] = sky.Star{X: 8000*random.Float64() - 4000, Y: 8000*random.Float64() - 4000, Flux: 1e9 / math.Pow(float64(i+1), 1.3)}
		if random.Float64() < clustered {
			field[i].X, field[i].Y = 80*random.NormFloat64(), 80*random.NormFloat64()
		}
	}
	return field
}

func TestPatternsUnderAnySimilarity(t *testing.T) {
	const side, centre = 1000, 500 + 500i
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 1))
		sin, cos := math.Sincos(2 * math.Pi * random.Float64())
		scale := math.Pow(5, 2*random.Float64()-1)
		turn, shift := complex(scale*cos, scale*sin), complex(700*random.Float64()-350, 700*random.Float64()-350)
		flip := func(p complex128) complex128 { return complex(real(p), imag(p)*float64(1-2*int(seed%2))) }
		field := randomField(random, 0.01*float64(seed%3))
		e, found := catalogue(random, field, side, 2000, func(p complex128) complex128 { return p + centre })
		science, analysis := catalogue(random, field, side, 1000, func(p complex128) complex128 { return flip((p-shift)/turn) + centre })
		reg, err := Register(science, analysis, &sky.Reference{Exposure: *e, Analysis: found})
		if err != nil {
			t.Errorf("seed %d, scale %.2f: %v", seed, scale, err)
			continue
		}
		truth := func(x, y float64) (float64, float64) {
			p := flip(complex(x, y)-centre)*turn + shift + centre
			return real(p), imag(p)
		}
		if got := miss(reg, truth, side, side); !(got < 0.1*max(scale, 1)) {
			t.Errorf("seed %d, scale %.2f: off by %.2f pixels with %d stars", seed, scale, got, reg.Matches)
		}
	}
}

func TestShiftIsFoundThoughTheBrightestSourcesAreNew(t *testing.T) {
	for _, c := range []struct {
		shift     complex128
		impostors int
	}{{0.4, 40}, {31 - 17i, 15}} {
		random := rand.New(rand.NewPCG(1, 3))
		field := randomField(random, 0)
		e, found := catalogue(random, field, 1000, 400, func(p complex128) complex128 { return p })
		science, analysis := catalogue(random, field, 1000, 100, func(p complex128) complex128 { return p - c.shift })
		for range c.impostors {
			analysis.Stars = slices.Insert(analysis.Stars, 0, sky.Star{X: 1000 * random.Float64(), Y: 1000 * random.Float64(), Flux: 1e10, FluxErr: 1})
		}
		reg, err := Register(science, analysis, &sky.Reference{Exposure: *e, Analysis: found})
		if err != nil || norm(place(reg, 500+500i)-(500+500i)-c.shift) > 0.05*0.05 {
			t.Errorf("%+v: %+v, %v", c, reg, err)
		}
	}
}

func TestUnrelatedStarsNeverMatch(t *testing.T) {
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 2))
		observe := func() (*sky.Exposure, *sky.Analysis) {
			depth := 8 << random.IntN(8)
			return catalogue(random, randomField(random, 0.03*float64(seed%2)), 1000, depth, func(p complex128) complex128 { return p + 500 + 500i })
		}
		e, found := observe()
		science, analysis := observe()
		if reg, err := Register(science, analysis, &sky.Reference{Exposure: *e, Analysis: found}); !errors.Is(err, ErrNoOverlap) {
			t.Errorf("seed %d: %d and %d unrelated stars give %+v", seed, len(analysis.Stars), len(found.Stars), reg)
		}
	}
}

package stars

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
)

func TestUnitsAndSkyMakeNoDifference(t *testing.T) {
	frame := sim.Sparse(300, 300, 9).Pair().Science
	want, wantMask := analyse(t, frame.Exposure, false)
	for _, c := range []struct{ unit, offset float64 }{{1e-20, 0}, {1e-4, -200}, {1e15, -200}, {1, -5000}} {
		e := *frame.Exposure
		e.Image = sky.NewImage(300, 300)
		for i, value := range frame.Image.Pix {
			e.Image.Pix[i] = float32((float64(value) + c.offset) * c.unit)
		}
		e.Gain, e.Saturation = e.Gain/c.unit, (e.Saturation+c.offset)*c.unit
		got, mask := analyse(t, &e, false)
		near(t, "the stars", float64(len(got.Stars)), float64(len(want.Stars)), 2)
		near(t, "the FWHM", got.FWHM, want.FWHM, 0.002)
		near(t, "a flux over the original", got.Stars[10].Flux/c.unit/want.Stars[10].Flux, 1, 0.001)
		near(t, "the noise over the original", typical(got.Noise)/c.unit/typical(want.Noise), 1, 0.001)
		if !slices.Equal(mask.Bits, wantMask.Bits) || len(got.Warnings) > 0 {
			t.Errorf("%+v: the mask differs, or there are warnings: %q", c, got.Warnings)
		}
	}
}

func TestThreadsMakeNoDifference(t *testing.T) {
	e := sim.Crowded(400, 600, 10).Pair().Science.Exposure
	want, wantMask, _ := Analyse(e, Options{Threads: 1})
	got, mask, err := Analyse(e, Options{Threads: 5, Pool: &sky.Pool{}})
	if err != nil || !reflect.DeepEqual(got, want) || !slices.Equal(mask.Bits, wantMask.Bits) {
		t.Errorf("five threads give other results than one, or an error: %v", err)
	}
}

func TestNoiselessImages(t *testing.T) {
	for _, level := range []float64{0, 100} {
		img := noise(200, 200, level, 0)
		for i := range 16 {
			paint(img, float64(25+i%4*50)+0.1*float64(i), float64(25+i/4*50)+0.37*float64(i), 15, func(r float64) float64 {
				return 1000 * float64(i+1) * math.Exp2(-r*r/4)
			})
		}
		found, mask := analyse(t, &sky.Exposure{Image: img}, false)
		near(t, "the FWHM", found.FWHM, 4, 0.05)
		near(t, "the sky", found.Background.At(100, 100), level, 0.1)
		near(t, "the stars", float64(len(found.Stars)), 16, 0)
		near(t, "the masked pixels", float64(countBits(mask, sky.MaskUnusable)), 0, 0)
	}
}

func TestRefusals(t *testing.T) {
	masked := sky.NewMask(50, 50)
	for i := range masked.Bits {
		masked.Bits[i] = sky.MaskBad
	}
	for name, c := range map[string]struct {
		exposure *sky.Exposure
		want     error
	}{
		"nil":        {nil, ErrEmptyImage},
		"no pixels":  {&sky.Exposure{Image: &sky.Image{}}, ErrEmptyImage},
		"zeros":      {&sky.Exposure{Image: noise(50, 50, 0, 0)}, ErrFlatImage},
		"one value":  {&sky.Exposure{Image: noise(3, 2, 65535, 0)}, ErrFlatImage},
		"all NaN":    {&sky.Exposure{Image: noise(50, 50, math.NaN(), 0)}, ErrAllMasked},
		"all masked": {&sky.Exposure{Image: noise(50, 50, 9, 1), Mask: masked}, ErrAllMasked},
		"mask size":  {&sky.Exposure{Image: noise(40, 50, 9, 1), Mask: masked}, ErrSizeMismatch},
	} {
		if _, _, err := Analyse(c.exposure, Options{}); !errors.Is(err, c.want) {
			t.Errorf("%s: %v, want %v", name, err, c.want)
		}
	}
}

// junk returns an exposure of any shape, strewn with blobs and with values that no camera gives.
func junk(random *rand.Rand) *sky.Exposure {
	odd := []float64{math.NaN(), math.Inf(1), math.Inf(-1), 0, -1, 3e38, -3e38, 1e-40, 65535, 1e6}
	pick := func() float64 { return odd[random.IntN(len(odd))] }
	side := func() int { return 1 + random.IntN(1<<random.IntN(8)) }
	img := noise(side(), side(), 100, float64(random.IntN(4)))
	for range random.IntN(20) {
		x, y := random.IntN(img.Width), random.IntN(img.Height)
		if random.IntN(3) == 0 {
			set(img, around(img, x, y, random.IntN(1<<random.IntN(6))), pick())
		} else {
			height, width := math.Pow(10, 6*random.Float64()), 0.3+4*random.Float64()
			paint(img, float64(x), float64(y), 15, func(r float64) float64 { return height * math.Exp(-r*r/(width*width)) })
		}
	}
	return &sky.Exposure{Image: img, Gain: pick(), Saturation: pick()}
}

func TestJunkGivesAnErrorOrFiniteResults(t *testing.T) {
	for seed := range uint64(400) {
		found, _, err := Analyse(junk(rand.New(rand.NewPCG(seed, 0))), Options{Quick: seed%2 == 0})
		if err != nil {
			continue
		}
		values := slices.Concat(found.PSF.Values, found.Background.Values, found.Noise.Values,
			[]float32{float32(found.FWHM), float32(found.Correlation), float32(found.Saturation)})
		for _, s := range found.Stars {
			values = append(values, float32(s.X+s.Y+s.FWHM+math.Log(s.Flux*s.FluxErr)))
		}
		if i := slices.IndexFunc(values, func(v float32) bool { return !finite(v) }); i >= 0 || !(found.FWHM > 0 && found.Gain >= 0) || slices.Min(found.Noise.Values) <= 0 {
			t.Errorf("seed %d: value %d of %d is not finite, or the FWHM (%g), gain (%g) or noise is not positive", seed, i, len(values), found.FWHM, found.Gain)
		}
	}
}

func BenchmarkAnalyse(b *testing.B) {
	for name, scene := range map[string]sim.Scene{"sparse": sim.Quadrant(1), "crowded": sim.Crowded(3072, 3080, 1)} {
		pair, pool := scene.Pair(), &sky.Pool{}
		for form, frame := range map[string]*sim.Frame{"quick": pair.Science, "full": pair.Reference} {
			b.Run(name+"/"+form, func(b *testing.B) {
				for b.Loop() {
					_, mask, err := Analyse(frame.Exposure, Options{Threads: 1, Pool: pool, Quick: form == "quick"})
					if err != nil {
						b.Fatal(err)
					}
					pool.ReleaseMask(mask)
				}
			})
		}
	}
}

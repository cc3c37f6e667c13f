package stars

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/diastream/diastream/sky"
)

func TestBadPixelsAreMaskedAndNoOthers(t *testing.T) {
	border, column, spot := box{0, 0, 110, 256}, box{130, 20, 131, 256}, box{77, 91, 78, 92}
	for name, c := range map[string]struct {
		where      box
		value, sky float64
	}{
		"NaN":                          {border, math.NaN(), 200},
		"infinity":                     {spot, math.Inf(1), 200},
		"zero padding":                 {border, 0, 200},
		"zero padding, sky subtracted": {border, 0, 0},
		"mostly padding":               {box{0, 0, 256, 200}, 0, 0},
		"padding at the sky level":     {border, 200, 200},
		"zero column, sky subtracted":  {column, 0, 0},
		"dead column":                  {column, 3, 200},
		"low sentinel":                 {spot, -999, 0},
		"least float":                  {column, -3.4e38, 0},
		"high sentinel":                {spot, 1e30, 200},
		"border of a high sentinel":    {border, 1e30, 200},
	} {
		t.Run(name, func(t *testing.T) {
			scene := field(256, 3).Uniform()
			scene.Brightest = 1e5
			frame := scene.Pair().Science
			for i := range frame.Image.Pix {
				frame.Image.Pix[i] += float32(c.sky - frame.Camera.Sky)
			}
			set(frame.Image, c.where, c.value)
			found, mask := analyse(t, frame.Exposure, true)
			want := (c.where.x1 - c.where.x0) * (c.where.y1 - c.where.y0)
			if got := countBits(mask, sky.MaskUnusable); got != want || mask.At(c.where.x0, c.where.y0) != sky.MaskBad {
				t.Errorf("%d pixels are masked, the first with %b; want %d as bad", got, mask.At(c.where.x0, c.where.y0), want)
			}
			near(t, "the sky", found.Background.At(200, 230), c.sky, 2)
		})
	}
}

func TestDarkCloudsAreNotDeadPixels(t *testing.T) {
	img := noise(400, 400, 1200, 8)
	paint(img, 200, 180, 90, func(r float64) float64 { return -700 * math.Exp(-r*r/400) })
	if _, mask := analyse(t, &sky.Exposure{Image: img}, true); countBits(mask, sky.MaskUnusable) > 0 {
		t.Errorf("%d pixels are masked", countBits(mask, sky.MaskUnusable))
	}
}

func TestScatteredBadPixelsHideFewStars(t *testing.T) {
	frame := field(400, 12).Pair().Science
	want, _ := analyse(t, frame.Exposure, false)
	random := rand.New(rand.NewPCG(1, 1))
	for range len(frame.Image.Pix) / 25 {
		frame.Image.Pix[random.IntN(len(frame.Image.Pix))] = nan32()
	}
	got, _ := analyse(t, frame.Exposure, false)
	near(t, "the share of stars left", float64(len(got.Stars))/float64(len(want.Stars)), 1, 0.1)
	near(t, "the FWHM", got.FWHM, want.FWHM, 0.05)
}

func TestWholeNumbersWithLittleNoiseAreNotPadding(t *testing.T) {
	for _, sigma := range []float64{0.45, 0.8, 2, 5} {
		img := noise(300, 300, 0, sigma)
		for i, value := range img.Pix {
			img.Pix[i] = float32(math.Round(float64(value)))
		}
		found, mask := analyse(t, &sky.Exposure{Image: img}, true)
		if count := countBits(mask, sky.MaskUnusable); count > 0 {
			t.Errorf("with noise of %g, %d pixels are masked", sigma, count)
		}
		near(t, "the noise over the true one", typical(found.Noise)/math.Sqrt(sigma*sigma+1.0/12), 1, 0.08)
	}
}

func TestSaturationWhateverTheCardSays(t *testing.T) {
	const level = 8000
	for name, card := range map[string]float64{"right": level, "missing": 0, "too high": 65535, "below the sky": 100, "far too low": 600} {
		t.Run(name, func(t *testing.T) {
			scene := field(400, 4)
			scene.Science.Saturation, scene.Science.Defects.Bleed = level, true
			frame := scene.Pair().Science
			frame.Saturation = card
			for i := range frame.Image.Pix { // a flat field, which makes the ceiling uneven
				frame.Image.Pix[i] *= 1 + 0.01*float32(math.Sin(float64(i)))
			}
			found, mask := analyse(t, frame.Exposure, true)
			near(t, "the level", found.Saturation, level, 0.02*level)
			clipped := 0
			for i, value := range frame.Image.Pix {
				if value > 0.985*level {
					if clipped++; mask.Bits[i] != sky.MaskSaturated {
						t.Fatalf("pixel %d, of %g, has the mask %b", i, value, mask.Bits[i])
					}
				}
			}
			if masked := countBits(mask, sky.MaskSaturated); clipped < 50 || masked > 4*clipped {
				t.Errorf("%d pixels are masked for %d that are clipped", masked, clipped)
			}
			if warned(found, "satura") != (card != level) {
				t.Errorf("warnings %q", found.Warnings)
			}
		})
	}
}

func TestDefocusedStarsAreNotSaturated(t *testing.T) {
	img := noise(400, 400, 100, 3)
	for i := range 36 {
		paint(img, float64(40+i%6*63)+0.3, float64(40+i/6*63)+0.1*float64(i), 20, func(r float64) float64 {
			return 300 * math.Pow(1.12, float64(i)) / (1 + math.Exp(2*(r-5)))
		})
	}
	found, _ := analyse(t, &sky.Exposure{Image: img}, false)
	if found.Saturation != 0 || len(found.Stars) != 36 {
		t.Errorf("saturation at %g, and %d stars", found.Saturation, len(found.Stars))
	}
	near(t, "the FWHM", found.FWHM, 10, 0.5)
}

func TestFill(t *testing.T) {
	img, mask := sky.NewImage(60, 60), sky.NewMask(60, 60)
	paint(img, 15, 15, 12, func(r float64) float64 { return 1000 * math.Exp2(-r*r/4) })
	for _, b := range []box{{15, 0, 16, 60}, {30, 30, 55, 55}} {
		set(img, b, math.NaN())
	}
	for i, value := range img.Pix {
		if !finite(value) {
			mask.Bits[i] = sky.MaskBad
		}
	}
	Fill(img, mask, sky.FlatMesh(60, 60, 7), 0)
	near(t, "the top of a star on a dead column", float64(img.At(15, 15)), 1000, 50)
	near(t, "the middle of a hole", float64(img.At(42, 42)), 7, 0)
	for i, value := range img.Pix {
		if !finite(value) {
			t.Fatalf("pixel %d is %g", i, value)
		}
	}
}

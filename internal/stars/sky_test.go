package stars

import (
	"math"
	"testing"

	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
)

func TestSkyAndNoise(t *testing.T) {
	for name, c := range map[string]struct {
		scene    sim.Scene
		crowded  bool
		skyError float64 // in units of the science's noise
	}{
		"sparse":  {field(512, 1), false, 0.25},
		"crowded": {sim.Crowded(512, 512, 1), true, 2},
	} {
		t.Run(name, func(t *testing.T) {
			pair := c.scene.Pair()
			unit := math.Sqrt(pair.Science.VarianceOf(pair.Science.Camera.Sky))
			for _, frame := range []*sim.Frame{pair.Science, pair.Reference} {
				found, _ := analyse(t, frame.Exposure, true)
				for _, at := range [][2]float64{{256, 256}, {40, 470}, {470, 40}} {
					level := frame.SkyAt(at[0], at[1])
					near(t, "the sky", found.Background.At(at[0], at[1]), level, c.skyError*unit)
					near(t, "the noise over the true one", found.Noise.At(at[0], at[1])/math.Sqrt(frame.VarianceOf(level)), 1, 0.12)
				}
				if found.Crowded != c.crowded || found.Correlation != 1 {
					t.Errorf("crowded is %v and the correlation %.2f", found.Crowded, found.Correlation)
				}
			}
		})
	}
}

func TestBackgroundFollowsAGradientPastHolesAndGalaxies(t *testing.T) {
	img, mask := noise(500, 400, 0, 2), sky.NewMask(500, 400)
	truth := func(x, y float64) float64 { return 1000 + 0.03*x - 0.02*y }
	for i := range img.Pix {
		img.Pix[i] += float32(truth(float64(i%500), float64(i/500)))
	}
	paint(img, 350, 150, 60, func(r float64) float64 { return 300 * math.Exp(-r/6) })
	set(img, box{60, 200, 130, 260}, math.NaN())
	set(img, box{200, 40, 260, 110}, 1003)
	for y := 40; y < 110; y++ {
		for x := 200; x < 260; x++ {
			mask.Row(y)[x] = sky.MaskNoReference
		}
	}
	level, scatter := Background(img, mask, 64, 0)
	for _, at := range [][2]float64{{0, 0}, {499, 399}, {350, 150}, {95, 230}, {230, 75}} {
		near(t, "the level", level.At(at[0], at[1]), truth(at[0], at[1]), 0.8)
		near(t, "the scatter", scatter.At(at[0], at[1]), 2.1, 0.2)
	}
}

// Smoothing by (a, 1, a) along both axes has closed forms for the noise and its correlation.
func TestCorrelatedNoise(t *testing.T) {
	for _, a := range []float32{0, 0.1, 0.25, 0.5} {
		white, img := noise(400, 403, 0, 1), sky.NewImage(400, 400)
		filter3x3(img.Pix, white.Pix, 400, a*a, a, 1)
		found, _ := analyse(t, &sky.Exposure{Image: img}, true)
		sum, squares := float64(1+2*a), float64(1+2*a*a)
		near(t, "the noise over the true one", typical(found.Noise)/squares, 1, 0.05)
		near(t, "the correlation over the true one", found.Correlation*squares*squares/(sum*sum*sum*sum), 1, 0.15)
		if found.Crowded {
			t.Errorf("noise smoothed by %g is taken for a crowded field", a)
		}
	}
}

func TestGainIsCheckedAgainstThePixels(t *testing.T) {
	frame := field(640, 2).Pair().Science
	for i := range frame.Image.Pix {
		frame.Image.Pix[i] -= float32(frame.Camera.Sky) // so that only the stars can tell
	}
	truth := frame.Gain
	for name, factor := range map[string]float64{"right": 1, "missing": 0, "too low": 0.25, "too high": 15} {
		t.Run(name, func(t *testing.T) {
			frame.Gain = truth * factor
			found, _ := analyse(t, frame.Exposure, true)
			near(t, "the gain over the true one", found.Gain/truth, 1, 0.25)
			if warned(found, "gain") != (factor != 1) || factor == 1 && found.Gain != truth {
				t.Errorf("gain %g, and warnings %q", found.Gain, found.Warnings)
			}
		})
	}
}

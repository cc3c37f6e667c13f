//go:build cuda

package cuda

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/diastream/diastream/internal/paper"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

func TestFitsAgreeWithTheCPU(t *testing.T) {
	const width, height = 93, 77
	scene := paper.SpeedRecipe(width, height).Make(rand.New(rand.NewPCG(1, 1)))
	mask, flat := sky.NewMask(width, height), noise(width, height, 1)
	for i := 0; i < len(mask.Bits); i += 37 {
		mask.Bits[i] = sky.MaskUnusable
	}
	gpu := open(t, Options{})
	for name, o := range map[string]subtract.FitOptions{
		"Huber, CCD and a mask":      {Noise: subtract.CCD{ReadNoise: 5}, Mask: mask},
		"Student, EMCCD and a flat":  {Loss: subtract.Student{}, Noise: subtract.EMCCD{Flat: flat}},
		"Gaussian and a sloping sky": {Loss: subtract.Gaussian{}, BackgroundDegree: 2},
		"the paper's likelihood":     {Noise: subtract.CCD{ReadNoise: 5}, PaperLikelihood: true},
		"a smoothed kernel":          {Noise: subtract.CCD{ReadNoise: 5}, Smoothing: 1},
	} {
		t.Run(name, func(t *testing.T) {
			o.KernelSize = 11
			want, err := subtract.Fit(t.Context(), scene.Target, scene.Reference, o)
			must(t, err)
			o.Device = gpu
			got, err := subtract.Fit(t.Context(), scene.Target, scene.Reference, o)
			must(t, err)
			scale, scaleErr := math.Abs(got.Scale/want.Scale-1), math.Abs(got.ScaleErr/want.ScaleErr-1)
			t.Logf("the scale differs by %.1e, and its error by %.1e", scale, scaleErr)
			if !(scale <= 1e-5 && scaleErr <= 1e-2) || got.Converged != want.Converged {
				t.Errorf("converged: %t, and on the CPU %t", got.Converged, want.Converged)
			}
		})
	}
}

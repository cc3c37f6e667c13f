package stars

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
)

// field returns a clean scene with nothing planted.
func field(side int, seed uint64) sim.Scene {
	s := sim.Sparse(side, side, seed).Aligned().Clean()
	s.Changes = 0
	return s
}

func analyse(t *testing.T, e *sky.Exposure, quick bool) (*sky.Analysis, *sky.Mask) {
	t.Helper()
	found, mask, err := Analyse(e, Options{Quick: quick})
	if err != nil {
		t.Fatal(err)
	}
	return found, mask
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.5g, want %.5g ± %.2g", what, got, want, tolerance)
	}
}

func warned(found *sky.Analysis, words string) bool {
	return slices.ContainsFunc(found.Warnings, func(warning string) bool { return strings.Contains(warning, words) })
}

// noise returns an image of Gaussian noise.
func noise(width, height int, mean, sigma float64) *sky.Image {
	img, random := sky.NewImage(width, height), rand.New(rand.NewPCG(1, 2))
	for i := range img.Pix {
		img.Pix[i] = float32(mean + sigma*random.NormFloat64())
	}
	return img
}

// paint adds a round profile to an image.
func paint(img *sky.Image, x, y float64, reach int, profile func(radius float64) float64) {
	b := around(img, round(x), round(y), reach)
	for v := b.y0; v < b.y1; v++ {
		for u := b.x0; u < b.x1; u++ {
			img.Row(v)[u] += float32(profile(math.Hypot(float64(u)-x, float64(v)-y)))
		}
	}
}

func set(img *sky.Image, b box, value float64) {
	for y := b.y0; y < b.y1; y++ {
		for x := b.x0; x < b.x1; x++ {
			img.Row(y)[x] = float32(value)
		}
	}
}

func countBits(mask *sky.Mask, bit sky.MaskBits) (count int) {
	for _, bits := range mask.Bits {
		if bits&bit != 0 {
			count++
		}
	}
	return count
}

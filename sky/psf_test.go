package sky_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/diastream/diastream/sky"
)

func gaussianAt(fwhm, dx, dy float64) float64 {
	variance := fwhm * fwhm / (8 * math.Ln2)
	return math.Exp(-(dx*dx+dy*dy)/(2*variance)) / (2 * math.Pi * variance)
}

// worstStampError returns the largest departure of a stamp from a Gaussian, over the Gaussian's peak.
func worstStampError(p *sky.PSF, x, y float64, radius int, fwhm, shiftX float64) float64 {
	var worst float64
	for i, value := range p.Stamp(nil, x, y, radius) {
		dx := math.Round(x) + float64(i%(2*radius+1)-radius) - x
		dy := math.Round(y) + float64(i/(2*radius+1)-radius) - y
		worst = max(worst, math.Abs(float64(value)-gaussianAt(fwhm, dx-shiftX, dy)))
	}
	return worst / gaussianAt(fwhm, 0, 0)
}

func TestStampMatchesGaussianAtAnyPositionAndRadius(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, fwhm := range []float64{1.3, 1.8, 2.2, 3, 4.5, 9, 20} {
		p := sky.GaussianPSF(fwhm)
		if got := p.FWHM(5, 5); math.Abs(got/fwhm-1) > 0.005 {
			t.Errorf("FWHM %v is reported as %v", fwhm, got)
		}
		for trial := range 40 {
			x, y := 20*random.Float64()-10, 20*random.Float64()-10
			if trial < 4 {
				x, y = float64(trial)-1.5, float64(trial)/2
			}
			if worst := worstStampError(p, x, y, random.IntN(p.Radius()+4), fwhm, 0); worst > 0.003 {
				t.Fatalf("FWHM %v at (%v, %v): wrong by %.4f of the peak", fwhm, x, y, worst)
			}
		}
	}
}

func wideningPSF() (*sky.PSF, func(x, y float64) float64) {
	fwhm := func(x, y float64) float64 { return 2.6 + 0.4*x/1000 + 0.2*y*y/(800*800) }
	return sky.NewPSF(1000, 800, 3, 14, 2.6, func(x, y float64) sky.PSFProfile {
		return func(dx, dy float64) float64 { return 7 * gaussianAt(fwhm(x, y), dx, dy) }
	}), fwhm
}

func TestPSFFollowsSeeingAcrossTheFrame(t *testing.T) {
	p, fwhm := wideningPSF()
	for _, at := range [][2]float64{{3.3, 2.1}, {500, 400.5}, {990.7, 790.2}, {20.4, 700}} {
		want := fwhm(at[0], at[1])
		if worst := worstStampError(p, at[0], at[1], 9, want, 0); worst > 0.004 {
			t.Errorf("at %v: wrong by %.4f of the peak", at, worst)
		}
		if got := p.FWHM(at[0], at[1]); math.Abs(got/want-1) > 0.005 {
			t.Errorf("at %v: FWHM %v, want %v", at, got, want)
		}
	}
}

func TestFilteredPSFWidensAndShiftsAsTheImageWould(t *testing.T) {
	p, fwhm := wideningPSF()
	k := &sky.Kernel{Size: 15, Width: 1000, Height: 800, Terms: [][]float32{make([]float32, 15*15)}}
	for i := range k.Terms[0] {
		k.Terms[0][i] = float32(3 * gaussianAt(3, float64(i%15-7)-1, float64(i/15-7)))
	}
	// A kernel that reads from the right moves a source to the left.
	if worst := worstStampError(p.Filtered(k), 200.3, 600.8, 12, math.Hypot(fwhm(200, 600), 3), -1); worst > 0.004 {
		t.Errorf("wrong by %.4f of the peak", worst)
	}
}

func TestGradientMatchesGaussianSlope(t *testing.T) {
	for _, fwhm := range []float64{2, 5} {
		const x, y, radius, size = 7.3, -2.4, 5, 11
		value, ddx, ddy := make([]float32, size*size), make([]float32, size*size), make([]float32, size*size)
		sky.GaussianPSF(fwhm).Gradient(value, ddx, ddy, x, y, radius)
		variance := fwhm * fwhm / (8 * math.Ln2)
		for i := range value {
			dx, dy := float64(i%size-radius)-0.3, float64(i/size-radius)+0.4
			slope := gaussianAt(fwhm, dx, dy) / variance
			miss := math.Hypot(float64(ddx[i])-dx*slope, float64(ddy[i])-dy*slope)
			if miss > 0.01*gaussianAt(fwhm, 0, 0)/math.Sqrt(variance) {
				t.Fatalf("FWHM %v, pixel %d: slope (%v, %v), want (%v, %v)", fwhm, i, ddx[i], ddy[i], dx*slope, dy*slope)
			}
		}
	}
}

func TestPSFFromAPictureOfAStar(t *testing.T) {
	picture := sky.NewImage(21, 21)
	for i := range picture.Pix {
		picture.Pix[i] = float32(500 * gaussianAt(3.5, float64(i%21-10), float64(i/21-10)))
	}
	p := sky.NewPSF(1, 1, 0, 10, 3.5, func(_, _ float64) sky.PSFProfile { return sky.ImageProfile(picture) })
	if worst := worstStampError(p, 4.4, 9.7, 8, 3.5, 0); worst > 0.015 {
		t.Errorf("wrong by %.4f of the peak", worst)
	}
}

func BenchmarkStamp(b *testing.B) {
	p, _ := wideningPSF()
	var stamp []float32
	for b.Loop() {
		stamp = p.Stamp(stamp, 100.3, 200.6, 7)
	}
}

func ExamplePSF_Stamp() {
	stamp := sky.GaussianPSF(3).Stamp(nil, 10.25, 20, 1)
	fmt.Printf("%.3f\n", stamp[3:6])
	// Output: [0.061 0.096 0.082]
}

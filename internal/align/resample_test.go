package align

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/diastream/diastream/internal/backend/cpu"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
)

const refSide = 240

// reference returns one with the given pixels, and a round PSF of FWHM 6.
func reference(at func(x, y float64) float64) *sky.Reference {
	ref := &sky.Reference{
		Exposure: sky.Exposure{Image: sky.NewImage(refSide, refSide), Mask: sky.NewMask(refSide, refSide)},
		Analysis: &sky.Analysis{
			Background: sky.FlatMesh(refSide, refSide, 0), Noise: sky.FlatMesh(refSide, refSide, 1), PSF: sky.GaussianPSF(6),
		},
	}
	for i := range ref.Image.Pix {
		ref.Image.Pix[i] = float32(at(float64(i%refSide), float64(i/refSide)))
	}
	return ref
}

// similarity returns the registration that turns a frame about its centre and puts that at middle.
func similarity(side int, scale, degrees float64, middle complex128) *sky.Registration {
	turn := cmplx.Rect(scale*float64(side), degrees*math.Pi/180)
	return &sky.Registration{
		Width: side, Height: side, Degree: 1,
		X: []float64{real(middle), real(turn), -imag(turn)}, Y: []float64{imag(middle), imag(turn), real(turn)},
	}
}

func resample(t *testing.T, ref *sky.Reference, reg *sky.Registration) *Aligned {
	t.Helper()
	a, err := Resample(cpu.New(0), ref, reg, reg.Width, reg.Height, &sky.Pool{}, 0)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestResamplingKeepsFluxPositionAndPSF(t *testing.T) {
	const starX, starY, flux = 123.4, 116.8, 1000
	ref := reference(func(x, y float64) float64 {
		return flux * math.Ln2 / (9 * math.Pi) * math.Exp2(-((x-starX)*(x-starX)+(y-starY)*(y-starY))/9)
	})
	for _, scale := range []float64{0.4, 1, 1.05, 1.5, 2.2} {
		reg := similarity(101, scale, 25, 120.3+119.6i)
		a := resample(t, ref, reg)
		x, y := reg.FromReference(starX, starY)
		const radius = 30
		var sum, worst, peak float64
		for k, share := range a.PSF.Stamp(nil, x, y, radius) {
			value := float64(a.Image.At(int(math.Round(x))+k%(2*radius+1)-radius, int(math.Round(y))+k/(2*radius+1)-radius))
			sum, worst, peak = sum+value, max(worst, math.Abs(value-flux*float64(share))), max(peak, value)
		}
		if math.Abs(sum/flux-1) > 0.002 || worst > 0.02*peak || math.Abs(a.PSF.FWHM(x, y)*scale/6-1) > 0.02 {
			t.Errorf("at scale %g the flux is %.1f, the FWHM %.2f, and the PSF is off by %.3f of the peak", scale, sum, a.PSF.FWHM(x, y), worst/peak)
		}
	}
}

func TestFineDetailDoesNotAlias(t *testing.T) {
	ref := reference(func(x, _ float64) float64 { return 1 + math.Cos(2*math.Pi*x/3.1) })
	a := resample(t, ref, similarity(60, 3, 0, 120+120i))
	for i, value := range a.Image.Pix {
		if math.Abs(float64(value)/9-1) > 0.02 {
			t.Fatalf("pixel %d is %g, want the mean over its area, 9", i, value)
		}
	}
}

func TestNoiseIsAsDescribed(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	ref := reference(func(_, _ float64) float64 { return random.NormFloat64() })
	ref.Variance = reference(func(_, _ float64) float64 { return 1 }).Image
	for _, scale := range []float64{0.6, 1, 1.4, 2.5} {
		a := resample(t, ref, similarity(int(160/scale), scale, 17, 120+120i))
		var variance float64
		for _, value := range a.Image.Pix {
			variance += float64(value*value) / float64(len(a.Image.Pix))
		}
		stated := a.Noise.At(20, 20) * a.Noise.At(20, 20)
		if math.Abs(stated/variance-1) > 0.15 || math.Abs(float64(a.Variance.At(20, 20))/stated-1) > 1e-3 {
			t.Errorf("at scale %g the variance is %.3f; the mesh says %.3f and the plane %.3f", scale, variance, stated, a.Variance.At(20, 20))
		}
		if got := stated * a.Correlation / (scale * scale); math.Abs(got-1) > 0.01 {
			t.Errorf("at scale %g the variance of a patch of sky changes by a factor of %.3f", scale, got)
		}
	}
}

func TestVarianceFollowsItsPixels(t *testing.T) {
	ref := reference(func(_, _ float64) float64 { return 0 })
	ref.Variance = reference(func(x, y float64) float64 { return 1000 + x + 2*y }).Image
	for _, degrees := range []float64{0, 0.4, 30} {
		reg := similarity(refSide, 1, degrees, 125.3+110.6i)
		a := resample(t, ref, reg)
		noise := a.Noise.At(120, 120)
		for i, value := range a.Variance.Pix {
			p := place(reg, complex(float64(i%refSide), float64(i/refSide)))
			if got := float64(value) / (noise * noise); !(got >= 1000-0.1) || a.Mask.Bits[i] == 0 && math.Abs(got-1000-real(p)-2*imag(p)) > 0.5 {
				t.Fatalf("turned by %g°, the variance from %v is %g", degrees, p, got)
			}
		}
	}
}

func TestMasksAreCarried(t *testing.T) {
	ref := reference(func(_, _ float64) float64 { return 5 })
	ref.Mask.Row(64)[95], ref.Mask.Row(150)[160] = sky.MaskBad, sky.MaskSaturated
	for _, reg := range []*sky.Registration{
		similarity(240, 1, 0, 130.5+99.5i), similarity(240, 1, 40, 130+99i), similarity(100, 3, -70, 120+120i), similarity(400, 0.7, 0, 130+99i),
	} {
		a, scale := resample(t, ref, reg), max(scaleOf(reg), 1)
		for i, bits := range a.Mask.Bits {
			p := place(reg, complex(float64(i%reg.Width), float64(i/reg.Width)))
			if (bits&sky.MaskNoReference == 0) != inside(p, refSide, refSide) && inside(p+0.01, refSide, refSide) == inside(p-0.01, refSide, refSide) {
				t.Fatalf("the pixel at %v in the reference has the mask %b", p, bits)
			}
			for bit, source := range map[sky.MaskBits]complex128{sky.MaskReferenceBad: 95 + 64i, sky.MaskReferenceSaturated: 160 + 150i} {
				if distance := cmplx.Abs(p-source) / scale; distance < 0.75 && bits&bit == 0 || distance > 1.3 && bits&bit != 0 {
					t.Fatalf("the pixel %.2f from a masked one has the mask %b", distance, bits)
				}
			}
		}
	}
}

func TestWholePixelShiftsAreCopies(t *testing.T) {
	ref := reference(func(x, y float64) float64 { return 1000*y + x })
	for _, shift := range []complex128{0, 7 - 12i, -30 + 5i, 500, -500} {
		a := resample(t, ref, similarity(refSide, 1, 0, 119.5+119.5i+shift))
		if a.Resampled || (a.Image == ref.Image) != (shift == 0) {
			t.Errorf("a shift of %v was resampled, or none was copied", shift)
		}
		for i, value := range a.Image.Pix {
			x, y := i%refSide+int(real(shift)), i/refSide+int(imag(shift))
			if covered := ref.Image.Contains(x, y); covered != (a.Mask.Bits[i] == 0) || covered && value != ref.Image.At(x, y) {
				t.Fatalf("shifted by %v, pixel %d is %g with the mask %b", shift, i, value, a.Mask.Bits[i])
			}
		}
		if a.Release(&sky.Pool{}); ref.Image.Pix == nil {
			t.Fatal("the reference's own image was released")
		}
	}
}

func BenchmarkAlign(b *testing.B) {
	pair, pool, dev := sim.Quadrant(1).Pair(), &sky.Pool{}, cpu.New(1)
	science, ref := pair.Science.Exposure, prepare(b, pair.Reference.Exposure)
	analysis := prepare(b, science).Analysis
	reg, err := Register(science, analysis, ref)
	if err != nil {
		b.Fatal(err)
	}
	b.Run("register", func(b *testing.B) {
		for b.Loop() {
			if _, err := Register(science, analysis, ref); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("resample", func(b *testing.B) {
		for b.Loop() {
			a, err := Resample(dev, ref, reg, reg.Width, reg.Height, pool, 1)
			if err != nil {
				b.Fatal(err)
			}
			a.Release(pool)
		}
	})
}

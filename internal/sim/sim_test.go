package sim

import (
	"math"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/diastream/diastream/sky"
)

func emptyScene() Scene {
	s := Sparse(160, 128, 1).Clean().Uniform()
	s.Stars, s.Galaxies, s.Changes = 0, 0, 0
	return s
}

func TestASourceKeepsItsFluxAndCentroid(t *testing.T) {
	for seed := range uint64(20) {
		s := emptyScene().Aligned()
		s.Science.Optics, s.Science.Sky = Random(64, 64, seed).Science.Optics, 0
		f := s.newFrame(s.Science, 1, "", firstExposure())
		f.drawSources([]Source{{X: 80.3, Y: 63.6, Flux: 1e5, Size: float64(seed % 3), Ratio: 0.5, Bulge: 0.1}})
		var sum, x, y float64
		f.eachNear(80.3, 63.6, 100, func(dx, dy, counts float64) { sum, x, y = sum+counts, x+dx*counts, y+dy*counts })
		if math.Abs(sum/(1e5*s.Science.Scale)-1) > 0.003 || math.Hypot(x, y)/sum > 0.005 {
			t.Errorf("%+v: flux %.0f, centroid off by (%.4f, %.4f)", s.Science.Optics, sum, x/sum, y/sum)
		}
	}
}

func TestTheProfileIsMoffats(t *testing.T) {
	s := emptyScene()
	s.Science.Optics = Optics{FWHM: 6, Beta: 3}
	profile := s.newFrame(s.Science, 1, "", firstExposure()).Profile(0, 0)
	for radius := 0.0; radius < 12; radius++ {
		want := math.Pow(1+(math.Cbrt(2)-1)*radius*radius/9, -3)
		if got := profile(radius, 0) / profile(0, 0); math.Abs(got/want-1) > 0.05 {
			t.Errorf("at radius %g the profile is %.4f, not %.4f", radius, got, want)
		}
	}
}

func TestNoiseFollowsGainAndReadNoise(t *testing.T) {
	for _, level := range []float64{2, 500} {
		s := emptyScene()
		s.Science.Sky = level
		pix := s.Pair().Science.Image.Pix
		var sum, squares float64
		for _, counts := range pix {
			sum, squares = sum+float64(counts)-level, squares+math.Pow(float64(counts)-level, 2)
		}
		n, want := float64(len(pix)), level/3.5+9*9/(3.5*3.5)
		if math.Abs(sum) > 4*math.Sqrt(want*n) || math.Abs(squares/n/want-1) > 0.04 {
			t.Errorf("sky %g: mean off by %.3f, variance %.2f, want %.2f", level, sum/n, squares/n, want)
		}
	}
}

func TestTheHeadersAgreeWithTheTruePointing(t *testing.T) {
	s := emptyScene()
	s.Science.Pointing = Pointing{ShiftX: 14, ShiftY: -9, Rotation: 33, Zoom: 0.1, Mirrored: true, Distortion: 2}
	p := s.Pair()
	for _, at := range [][2]float64{{0, 0}, {159, 3}, {70, 127}} {
		x, y, _ := p.Reference.WCS.ToPixel(p.Science.WCS.ToSky(at[0], at[1]))
		wantX, wantY := p.ToReference(at[0], at[1])
		backX, backY := p.Science.FromField(wantX, wantY)
		if math.Hypot(x-wantX, y-wantY) > 1e-4 || math.Hypot(backX-at[0], backY-at[1]) > 1e-4 {
			t.Errorf("%v is at (%g, %g) by the headers, (%g, %g) in truth, and comes back as (%g, %g)", at, x, y, wantX, wantY, backX, backY)
		}
	}
}

func TestTheBitsDoNotDependOnTheCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	s, _ := Preset("hostile", 200, 300, 5)
	one := s.Pair()
	runtime.GOMAXPROCS(4)
	same := func(a, b float32) bool { return math.Float32bits(a) == math.Float32bits(b) }
	if !slices.EqualFunc(one.Science.Image.Pix, s.Pair().Science.Image.Pix, same) || len(one.Changes) != s.Changes {
		t.Errorf("the images differ, or %d changes are not %d", len(one.Changes), s.Changes)
	}
}

func TestBleedingKeepsTheCharge(t *testing.T) {
	s := emptyScene()
	s.Science.Sky, s.Science.Gain, s.Science.Defects.Bleed = 0, 0, true
	f := s.newFrame(s.Science, 1, "", firstExposure())
	f.drawPoint(80, 64, 4e6)
	f.readOut()
	var sum float64
	f.eachNear(80, 64, 100, func(_, _, counts float64) { sum += counts })
	if math.Abs(sum/4e6-1) > 1e-3 || slices.Max(f.Image.Pix) != 55000 || f.Image.At(80, 70) != 55000 {
		t.Errorf("sum %.0f, peak %.0f, %.0f along the column", sum, slices.Max(f.Image.Pix), f.Image.At(80, 70))
	}
}

func TestANightShowsItsLightCurves(t *testing.T) {
	s := emptyScene()
	s.Changes, s.Science.Gain = 1, 0
	night := s.Night(6, time.Hour)
	e := night.Events[0]
	for i := range night.Exposures {
		f := night.Exposure(i)
		x, y := f.FromField(e.X, e.Y)
		var sum float64
		f.eachNear(x, y, 25, func(_, _, counts float64) { sum += counts - f.Camera.Sky })
		u := math.Hypot(e.Impact, (sky.MJD(f.Midpoint())-e.Peak)/e.Timescale)
		if want := e.Baseline * (u*u + 2) / (u * math.Sqrt(u*u+4)) * f.Camera.Scale; math.Abs(sum/want-1) > 0.01 {
			t.Errorf("exposure %d holds %.1f counts, not %.1f", i, sum, want)
		}
	}
}

func TestTinyScenesAreMade(t *testing.T) {
	for _, name := range PresetNames() {
		for _, side := range []int{1, 7, 40} {
			s, err := Preset(name, side, side+1, 3)
			if err != nil {
				t.Fatal(err)
			}
			if _, err := s.Pair().Science.Encode(); err != nil {
				t.Errorf("%s at %d: %v", name, side, err)
			}
		}
	}
}

func BenchmarkQuadrant(b *testing.B) {
	for b.Loop() {
		Quadrant(1).Pair()
	}
}

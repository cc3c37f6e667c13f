package detect_test

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// ideal returns a perfect subtraction of a scene, so that detection is tested alone: the model is
// the science's own light without its noise, changes and defects.
func ideal(scene sim.Scene) (*subtract.Result, *sim.Pair) {
	scene = scene.Aligned()
	scene.Science.Saturation, scene.Science.Scale, scene.Science.Vignetting = 0, 1, 0
	scene.Reference = scene.Science
	scene.Reference.Gain, scene.Reference.Defects, scene.Reference.ZeroPoint = 0, sim.Defects{}, 26
	p := scene.Pair()
	width, height, psf := scene.Width, scene.Height, p.Science.PSF()
	analysis := func(gain, noise float64) *sky.Analysis {
		level := sky.FlatMesh(width, height, 0)
		level.Columns, level.Rows, level.Values = 2, 2, nil
		for _, at := range [][2]float64{{1, 1}, {3, 1}, {1, 3}, {3, 3}} {
			level.Values = append(level.Values, float32(p.Science.SkyAt(at[0]*float64(width)/4, at[1]*float64(height)/4)))
		}
		return &sky.Analysis{Background: level, Noise: sky.FlatMesh(width, height, noise), Gain: gain, PSF: psf, FWHM: scene.Science.FWHM}
	}
	r := &subtract.Result{
		Difference: sky.NewImage(width, height), Variance: sky.NewImage(width, height), Mask: sky.NewMask(width, height),
		PSF: psf, Science: p.Science.Exposure, Analysis: analysis(p.Science.Gain, math.Sqrt(p.Science.VarianceOf(scene.Science.Sky))),
		Reference: &sky.Reference{Exposure: *p.Reference.Exposure, Analysis: analysis(0, 0.01)},
		Aligned:   p.Reference.Image, Registration: &sky.Registration{}, Scale: 1,
		Kernel: &sky.Kernel{Size: 1, Width: width, Height: height, Terms: [][]float32{{1}}},
	}
	for _, s := range scene.Sources() {
		r.Reference.Analysis.Stars = append(r.Reference.Analysis.Stars, sky.Star{X: s.X, Y: s.Y, Flux: s.Flux, Extended: s.Size > 0})
	}
	slices.SortFunc(r.Reference.Analysis.Stars, func(a, b sky.Star) int { return cmp.Compare(b.Flux, a.Flux) })
	for i, model := range r.Aligned.Pix {
		r.Variance.Pix[i] = float32(p.Science.VarianceOf(float64(model)))
		if d := r.Science.Image.Pix[i] - model; math.IsNaN(float64(d)) {
			r.Mask.Bits[i] = sky.MaskBad
		} else {
			r.Difference.Pix[i] = d
		}
	}
	return r, p
}

// emptySky returns a perfect subtraction with nothing in it but noise.
func emptySky(side int, fwhm float64) *subtract.Result {
	scene := sim.Sparse(side, side, 7).Clean().Uniform()
	scene.Stars, scene.Galaxies, scene.Changes, scene.Science.FWHM = 0, 0, 0, fwhm
	r, _ := ideal(scene)
	return r
}

// add puts counts into one pixel of the science, and so of the difference.
func add(r *subtract.Result, x, y int, counts float64) {
	if r.Difference.Contains(x, y) && r.Mask.At(x, y) == 0 {
		r.Science.Image.Row(y)[x] += float32(counts)
		r.Difference.Row(y)[x] += float32(counts)
	}
}

// plant adds a point source, without photon noise.
func plant(r *subtract.Result, x, y, flux float64) {
	radius := r.PSF.Radius()
	for i, share := range r.PSF.Stamp(nil, x, y, radius) {
		add(r, int(math.Round(x))-radius+i%(2*radius+1), int(math.Round(y))-radius+i/(2*radius+1), flux*float64(share))
	}
}

// plantStar adds a point source to both images.
func plantStar(r *subtract.Result, x, y, flux float64) {
	radius := r.PSF.Radius()
	for i, share := range r.PSF.Stamp(nil, x, y, radius) {
		at, counts := (int(math.Round(y))-radius+i/(2*radius+1))*r.Aligned.Width+int(math.Round(x))-radius+i%(2*radius+1), share*float32(flux)
		r.Science.Image.Pix[at] += counts
		r.Aligned.Pix[at] += counts
		r.Variance.Pix[at] += counts / float32(r.Analysis.Gain)
	}
}

// mask marks a rectangle, ends included.
func mask(r *subtract.Result, left, top, right, bottom int, bits sky.MaskBits) {
	for y := top; y <= bottom; y++ {
		for x := left; x <= right; x++ {
			r.Mask.Row(y)[x], r.Difference.Row(y)[x] = bits, 0
		}
	}
}

func run(t testing.TB, r *subtract.Result, o detect.Options) *detect.Catalog {
	t.Helper()
	catalog, err := detect.Detect(t.Context(), r, o)
	if err != nil {
		t.Fatal(err)
	}
	return catalog
}

package match

import (
	"cmp"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
)

const (
	// maxFittedPixels bounds the work of an evaluation. Bright stars are given no more weight than
	// modelFloor allows, so the precision of the kernel has levelled off well before it.
	maxFittedPixels = 250_000
	minPatches      = 40 // taken, if there are so many, even where they exceed maxFittedPixels
	// usefulSNR is the signal-to-noise ratio below which a source is taken only for want of others.
	usefulSNR  = 15
	fewPatches = 8
	// spreadCells is the side of the grid whose cells take turns to offer their brightest source.
	spreadCells = 5
)

// excluded is what keeps a pixel out of the fit.
const excluded = sky.MaskUnusable | sky.MaskSuspect

// Source is a place where the reference has light, in science pixels.
type Source struct {
	X, Y float64
	SNR  float64
}

// patch is a square of pixels around a source.
type patch struct {
	Source
	x0, y0 int // its corner in the frame

	science, reference LocalNoise
	// ratio is science over reference flux in an aperture, and ratioErr its error from noise.
	ratio, ratioErr float64

	// rim is the width of the border that gives only rimOffset, with one over its variance rimWeight.
	rim                  int
	rimOffset, rimWeight float64

	cell      int       // its place in the mosaic
	monomials []float64 // of its position
	offset    float64   // the science's sky under it, beyond science.Sky, in the mosaic's units
	// normal is its normal matrix over the basis with the offset eliminated, coupling is how the best
	// offset follows each coefficient, and weight is the curvature along the offset.
	normal, coupling []float64
	weight           float64
	// attenuation is the curvature that the reference's noise adds along each kernel pixel.
	attenuation float64
}

// choosePatches takes the brightest clean sources, spread over the frame.
func choosePatches(in *Input, size int) []*patch {
	width, height := in.Science.Width, in.Science.Height
	type offer struct {
		Source
		turn int
	}
	var (
		offers []offer
		turns  [spreadCells * spreadCells]int
	)
	limit := max(maxFittedPixels/(size*size), minPatches)
	for _, s := range in.Sources {
		x, y := int(math.Round(s.X)), int(math.Round(s.Y))
		if !in.Science.Contains(x, y) || (s.SNR < usefulSNR && len(offers) >= fewPatches) {
			continue
		}
		turn := &turns[y*spreadCells/height*spreadCells+x*spreadCells/width]
		if *turn < limit && isClean(in.Mask, x, y, int(math.Ceil(in.Seeing.Worse()))) {
			offers = append(offers, offer{s, *turn})
			*turn++
		}
	}
	slices.SortStableFunc(offers, func(a, b offer) int { return cmp.Compare(a.turn, b.turn) })

	var patches []*patch
	for _, o := range offers {
		p := &patch{Source: o.Source, x0: int(math.Round(o.X)) - size/2, y0: int(math.Round(o.Y)) - size/2}
		crowds := func(q *patch) bool { return max(abs(p.x0-q.x0), abs(p.y0-q.y0)) < size*5/8 }
		if slices.ContainsFunc(patches, crowds) {
			continue
		}
		p.science, p.reference = in.Noise(p.X, p.Y)
		if p.measureRatio(in) {
			patches = append(patches, p)
		}
		if len(patches) == limit {
			break
		}
	}
	return patches
}

// isClean reports whether nearly all pixels within radius of (x, y) can be fitted, and none is saturated.
func isClean(mask *sky.Mask, x, y, radius int) bool {
	usable := 0
	for j := max(y-radius, 0); j <= min(y+radius, mask.Height-1); j++ {
		for _, bits := range mask.Row(j)[max(x-radius, 0):min(x+radius+1, mask.Width)] {
			if bits&(sky.MaskSaturated|sky.MaskReferenceSaturated) != 0 {
				return false
			}
			if bits&excluded == 0 {
				usable++
			}
		}
	}
	return 10*usable >= 7*(2*radius+1)*(2*radius+1)
}

func apertureRadius(fwhm float64) float64 { return 1.5*fwhm + 1 }

// measureRatio compares the source's flux in the two images, and reports whether the reference has any.
func (p *patch) measureRatio(in *Input) bool {
	radius := apertureRadius(in.Seeing.Worse())
	var science, reference, area float64
	for y := int(p.Y - radius); y <= int(p.Y+radius)+1; y++ {
		for x := int(p.X - radius); x <= int(p.X+radius)+1; x++ {
			dx, dy := float64(x)-p.X, float64(y)-p.Y
			if dx*dx+dy*dy <= radius*radius && in.Science.Contains(x, y) && in.Mask.At(x, y)&sky.MaskUnusable == 0 {
				science += float64(in.Science.At(x, y)) - p.science.Sky
				reference += float64(in.Reference.At(x, y)) - p.reference.Sky
				area++
			}
		}
	}
	if reference <= 0 {
		return false
	}
	p.ratio = science / reference
	p.ratioErr = math.Sqrt(area*(p.science.Variance+p.ratio*p.ratio*p.reference.Variance)) / reference
	return true
}

// agreeOnScale returns the typical flux ratio of the patches, and those that share it. The others
// hold something that changed, which the fit must not learn from.
func agreeOnScale(patches []*patch) (scale float64, kept []*patch) {
	// Ratios differ by this much for no other reason than the shapes of sources and of PSFs.
	const natural = 0.03
	ratios, weights := make([]float64, len(patches)), make([]float64, len(patches))
	for i, p := range patches {
		ratios[i] = p.ratio
	}
	rough := median(ratios)
	for i, p := range patches {
		weights[i] = 1 / (p.ratioErr*p.ratioErr + natural*natural*rough*rough)
	}
	scale = weightedMedian(ratios, weights)
	if len(patches) < 3 {
		return scale, patches
	}
	pulls := make([]float64, len(patches))
	for i := range pulls {
		pulls[i] = math.Abs(ratios[i]-scale) * math.Sqrt(weights[i])
	}
	limit := 4 * max(1, robust.SigmaPerMAD*median(pulls))
	for i, p := range patches {
		if pulls[i] <= limit {
			kept = append(kept, p)
		}
	}
	return scale, kept
}

// spatialDegree is the highest degree of variation across the frame that the patches can pin down.
func spatialDegree(patches []*patch) int {
	const pointPerApertureSNR = 1.6 // about what a matched filter gains over measureRatio
	strong := 0
	for _, p := range patches {
		// A source may be far clearer in a deep reference than in the science.
		if min(p.SNR, pointPerApertureSNR*p.ratio/p.ratioErr) >= 2*usefulSNR {
			strong++
		}
	}
	switch {
	case strong >= 30:
		return 2
	case strong >= 10:
		return 1
	}
	return 0
}

func abs(i int) int { return max(i, -i) }

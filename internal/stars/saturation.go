package stars

import (
	"cmp"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
)

const (
	// Flat-fielding moves the level at which pixels clip, so a pixel counts as saturated a little
	// below it, and as bleed well below it if it is joined to a saturated one.
	saturatedFraction, bleedFraction = 0.95, 0.75
	// A level less far above the sky than this, in units of its scatter, is no saturation.
	lowestSaturation = 30
)

// brightPixels lists the pixels from a level up.
type brightPixels struct {
	level float32
	byRow [][]int // indices into the image
}

// fractionOf returns the value that lies a fraction of the way from the sky to a level.
func (f *frame) fractionOf(level, fraction float64) float32 {
	ground := typical(f.found.Background)
	return float32(ground + fraction*(level-ground))
}

// plausibleSaturation reports whether the header has a saturation level clear of the sky.
func (f *frame) plausibleSaturation() bool {
	return f.Saturation != 0 && f.Saturation < math.MaxFloat32 && f.Saturation > typical(f.found.Background)+3*typical(f.scatter)
}

// maskSaturation settles the saturation level, and masks and flags what reaches it.
func (f *frame) maskSaturation(sources []source, bright *brightPixels) {
	if f.found.Saturation = f.saturationLevel(sources); f.found.Saturation != 0 {
		if level := f.fractionOf(f.found.Saturation, saturatedFraction); level != bright.level {
			bright = f.findAbove(level)
		}
		f.maskAround(bright.byRow, f.fractionOf(f.found.Saturation, bleedFraction))
	}
	for i := range sources {
		s := &sources[i]
		s.saturated = f.nearSaturation(round(s.x), round(s.y), 1)
	}
}

// nearSaturation reports whether a pixel within radius of (x, y) is saturated.
func (f *frame) nearSaturation(x, y, radius int) bool {
	b := around(f.Image, x, y, radius)
	for v := b.y0; v < b.y1 && b.x0 < b.x1; v++ {
		if Union(f.mask.Row(v)[b.x0:b.x1])&sky.MaskSaturated != 0 {
			return true
		}
	}
	return false
}

// saturationLevel returns the header's level unless the pixels contradict it, or 0 for none.
func (f *frame) saturationLevel(sources []source) float64 {
	stated := f.Saturation
	clipped, highestWhole := f.clippingLevel(sources)
	ground := typical(f.found.Background)
	switch {
	case stated == 0:
	case !f.plausibleSaturation():
		f.warn("the header's saturation level, %.6g, is ignored: the sky is %.6g", stated, ground)
		stated = 0
	case highestWhole-ground > 3*(stated-ground):
		f.warn("the header's saturation level, %.6g, is ignored: stars reach %.6g unharmed", stated, highestWhole)
		stated = 0
	case clipped != 0 && clipped-ground < saturatedFraction*(stated-ground):
		f.warn("stars saturate at %.6g, below the header's %.6g", clipped, stated)
		return clipped
	}
	if stated != 0 {
		return stated
	}
	if clipped != 0 && (f.Mask == nil || Union(f.Mask.Bits)&sky.MaskSaturated == 0) {
		f.warn("saturation at %.6g was found from the pixels", clipped)
	}
	return clipped
}

// clippingLevel returns the level at which the brightest stars have flat tops, and the highest
// pixel of a star that is not cut off. Either is 0 if there is none.
func (f *frame) clippingLevel(sources []source) (clipped, highestWhole float64) {
	const examined = 60
	var bright []*source
	for i := range sources {
		if s := &sources[i]; !s.sharp() && s.top > lowestSaturation*f.scatter.At(s.x, s.y) {
			bright = append(bright, s)
		}
	}
	slices.SortStableFunc(bright, func(a, b *source) int { return cmp.Compare(b.top+b.sky, a.top+a.sky) })
	var flat, whole []float64
	for _, s := range bright[:min(len(bright), examined)] {
		if f.hasFlatTop(s) {
			flat = append(flat, s.top+s.sky)
		} else {
			whole = append(whole, s.top+s.sky)
		}
	}
	if len(whole) >= 3 {
		highestWhole = whole[2]
	}
	if len(flat) == 0 {
		return 0, highestWhole
	}
	// Saturation is a ceiling that flat tops share and that few others pass. Defocused stars have
	// flat tops at every height.
	ground := typical(f.found.Background)
	level := robust.Median(slices.Clone(flat))
	count := func(values []float64, low, high float64) (n int) {
		for _, value := range values {
			if share := (value - ground) / (level - ground); share >= low && share <= high {
				n++
			}
		}
		return n
	}
	sharing := count(flat, 0.85, 1.15)
	if 3*sharing < 2*len(flat) || count(whole, 1.2, math.Inf(1)) > sharing/2 {
		return 0, highestWhole
	}
	return level, min(highestWhole, level)
}

// hasFlatTop reports whether a source has far more pixels near its top than a star of its width.
func (f *frame) hasFlatTop(s *source) bool {
	_, major := s.shape.axes()
	b := around(f.Image, int(s.x+0.5), int(s.y+0.5), int(1.5*math.Sqrt(major))+1)
	var half, high, level int
	for y := b.y0; y < b.y1; y++ {
		for _, value := range f.Image.Row(y)[b.x0:max(b.x1, b.x0)] {
			switch share := (float64(value) - s.sky) / s.top; {
			case share > 0.998:
				level++
				fallthrough
			case share > 0.9:
				high++
				fallthrough
			case share > 0.5:
				half++
			}
		}
	}
	// For a Gaussian, high is 0.15 of half, and level 0.003.
	return high >= 5+half*3/10 || level >= 3+half/30
}

func (f *frame) findAbove(level float32) *brightPixels {
	bright := &brightPixels{level: level, byRow: make([][]int, f.Image.Height)}
	f.scan(func(_, _ float64) (low, high float32) { return float32(math.Inf(-1)), level },
		func(x, y int, outside bool) {
			if outside {
				bright.byRow[y] = append(bright.byRow[y], y*f.Image.Width+x)
			}
		})
	return bright
}

// maskAround marks saturated pixels, those from bleed up that join them, and a rim.
func (f *frame) maskAround(byRow [][]int, bleed float32) {
	var queue []int
	for _, seeds := range byRow {
		for _, seed := range seeds {
			queue = f.flood(queue, seed, sky.MaskSaturated, bleed, math.MaxFloat32)
		}
	}
	// Charge spills into the pixels next to a full one, so those lose their meaning too.
	width, pixels := f.Image.Width, f.Image.Pix
	for _, seeds := range byRow {
		for _, seed := range seeds {
			if seed%width == 0 || seed%width == width-1 || seed < width || seed >= len(pixels)-width {
				continue
			}
			sides := [...]int{seed - 1, seed + 1, seed - width, seed + width}
			if slices.ContainsFunc(sides[:], func(i int) bool { return pixels[i] >= bleed }) { // not a lone hot pixel
				for _, i := range sides {
					f.mask.Bits[i] |= sky.MaskSaturated
				}
			}
		}
	}
}

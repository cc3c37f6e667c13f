package stars

import (
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// widestGap is the most bad pixels in a line that Fill interpolates across.
const widestGap = 6

// Fill gives a likely value to each pixel that mask marks as bad: from its neighbours across a
// narrow gap, and otherwise the background. Saturated pixels keep their values.
func Fill(img *sky.Image, mask *sky.Mask, background *sky.Mesh, threads int) {
	parallel.Bands(threads, img.Height, bandRows, func(_, y0, y1 int) {
		var level []float32
		for y := y0; y < y1; y++ {
			if Union(mask.Row(y))&sky.MaskBad == 0 {
				continue
			}
			if level == nil {
				level = make([]float32, img.Width)
			}
			background.Row(level, y)
			fillRow(img, mask, y, level)
		}
	})
}

func fillRow(img *sky.Image, mask *sky.Mask, y int, level []float32) {
	row := img.Row(y)
	for x, bits := range mask.Row(y) {
		if bits&sky.MaskBad != 0 {
			row[x], _ = interpolate(img, mask, x, y, level[x])
		}
	}
}

// interpolate returns a bad pixel's value by its neighbours, or else the sky's level and false.
func interpolate(img *sky.Image, mask *sky.Mask, x, y int, level float32) (float32, bool) {
	across, acrossWeight := bridge(img, mask, x, y, 1, 0)
	up, upWeight := bridge(img, mask, x, y, 0, 1)
	if total := acrossWeight + upWeight; total > 0 {
		return across*(acrossWeight/total) + up*(upWeight/total), true
	}
	return level, false
}

// bridge interpolates a bad pixel along one axis. The weight favours narrow gaps, and is zero if
// there is no good pixel near on both sides.
func bridge(img *sky.Image, mask *sky.Mask, x, y, dx, dy int) (value, weight float32) {
	good := func(k int) bool {
		return img.Contains(x+k*dx, y+k*dy) && mask.At(x+k*dx, y+k*dy)&sky.MaskBad == 0
	}
	at := func(k int) float32 { return img.At(x+k*dx, y+k*dy) }
	before, after := -1, 1
	for ; !good(before); before-- {
		if -before >= widestGap {
			return 0, 0
		}
	}
	for ; !good(after); after++ {
		if after-before > widestGap {
			return 0, 0
		}
	}
	span := float32(after - before)
	value = at(before) + (at(after)-at(before))*float32(-before)/span
	if span == 2 && good(-2) && good(2) { // a cubic, which follows the top of a star
		value += (value - (at(-2)+at(2))/2) / 3
	}
	return value, 1 / (span * span * span)
}

package stars

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// bandRows is the height of the bands in which frames are scanned.
const bandRows = 32

// A pixel may be bad if it lies this far below or above the sky, in units of the sky's scatter.
const dead, absurd = 12, 1e10

// Union returns every bit that is set anywhere in a run of mask pixels.
func Union(run []sky.MaskBits) sky.MaskBits {
	bytes := unsafe.Slice((*byte)(unsafe.SliceData(run)), len(run))
	var word uint64
	for ; len(bytes) >= 32; bytes = bytes[32:] {
		order := binary.LittleEndian
		word |= order.Uint64(bytes) | order.Uint64(bytes[8:]) | order.Uint64(bytes[16:]) | order.Uint64(bytes[24:])
	}
	for ; len(bytes) >= 8; bytes = bytes[8:] {
		word |= binary.LittleEndian.Uint64(bytes)
	}
	for _, b := range bytes {
		word |= uint64(b)
	}
	word |= word >> 32
	word |= word >> 16
	return sky.MaskBits(word | word>>8)
}

// maskPadding masks areas of one value, whatever it is, since real sky has noise. Those far above
// the sky are the tops of saturated stars.
func (f *frame) maskPadding() {
	seeds, sample, ties := f.probe()
	if len(seeds) == 0 {
		return
	}
	if f.leastNoise = noiselessFloor(f.Image.Pix[seeds[len(seeds)/2]], sample); f.leastNoise > 0 {
		return
	}
	side := 4
	if ties > 0.15 { // noise of a count or less makes small flat spots by chance
		side = 12
	}
	level, scatter := robust.Scatter(sample)
	var queue []int
	for _, seed := range seeds {
		x, y, value := seed%f.Image.Width, seed/f.Image.Width, f.Image.Pix[seed]
		if f.mask.Bits[seed]&sky.MaskUnusable != 0 || !isFlat(f.Image, x, y, side) {
			continue
		}
		bit := sky.MaskBad
		if value > level+20*scatter && value < level+absurd*scatter && value != 0 {
			bit = sky.MaskSaturated
		}
		queue = f.flood(queue, seed, bit, value, value)
	}
}

// noiselessFloor recognises a simulation without noise, whose stars fade away into a flat sky.
// It returns a noise to reckon with for that, and 0 for any other frame.
func noiselessFloor(flat float32, sample []float32) float32 {
	if len(sample) == 0 || slices.Min(sample) < flat {
		return 0
	}
	if span := robust.Quantile(sample, 0.95) - flat; span > 500*(robust.Quantile(sample, 0.2)-flat) && span < largestValue {
		return span / 1000
	}
	return 0
}

// probe looks at a grid of places. It returns those that are flat, the values of some others,
// and how often those equal their neighbour.
func (f *frame) probe() (flat []int, sample []float32, ties float64) {
	const step = 8
	img := f.Image
	every, seen := len(img.Pix)/(step*step*2000)|1, 0
	for y := 0; y < img.Height; y += step {
		row := img.Row(y)
		for x := 0; x+1 < len(row); x += step {
			tie := row[x] == row[x+1]
			if tie && isFlat(img, x, y, 4) {
				flat = append(flat, y*img.Width+x)
			} else if seen--; seen <= 0 && finite(row[x]) {
				sample, seen = append(sample, row[x]), every
				if tie {
					ties++
				}
			}
		}
	}
	return flat, sample, ties / float64(len(sample))
}

// isFlat reports whether the square with its corner at (x, y) has one value.
func isFlat(img *sky.Image, x, y, side int) bool {
	if !img.Contains(x+side-1, y+side-1) {
		return false
	}
	value := img.At(x, y)
	for j := range side {
		for _, other := range img.Row(y + j)[x : x+side] {
			if other != value {
				return false
			}
		}
	}
	return true
}

// flood sets a bit on the pixels from low to high that are joined to seed and do not yet have it.
// It returns queue, which is scratch space.
func (f *frame) flood(queue []int, seed int, bit sky.MaskBits, low, high float32) []int {
	pixels, mask, width := f.Image.Pix, f.mask.Bits, f.Image.Width
	open := func(i int) bool { return mask[i]&bit == 0 && pixels[i] >= low && pixels[i] <= high }
	for queue = append(queue[:0], seed); len(queue) > 0; {
		left := queue[len(queue)-1]
		if queue = queue[:len(queue)-1]; !open(left) {
			continue
		}
		start, right := left-left%width, left
		for left > start && open(left-1) {
			left--
		}
		for ; right < start+width && open(right); right++ {
			mask[right] |= bit
		}
		for i := left; i < right; i++ {
			mask[i] |= bit
			for _, next := range [...]int{i - width, i + width} {
				if next >= 0 && next < len(pixels) && open(next) && (i == left || !open(next-1)) {
					queue = append(queue, next)
				}
			}
		}
	}
	return queue
}

// maskBadValues masks NaN, infinities, sentinels, dead pixels and lines of zeros. To spare
// another pass, it also lists the pixels that are saturated if the header is right.
func (f *frame) maskBadValues() *brightPixels {
	lowest := mapMesh(f.found.Background, func(i int, neighbours []float32) float32 {
		return 2*slices.Min(neighbours) - slices.Max(neighbours) - dead*f.scatter.Values[i]
	})
	highest := float32(min(typical(f.found.Background)+absurd*typical(f.scatter), 10*largestValue))
	run := 8
	if noise := typical(f.found.Noise); noise > 0.2 && noise < 3 { // whole numbers are often 0 by chance
		run = 40
	}
	bright := &brightPixels{level: highest, byRow: make([][]int, f.Image.Height)}
	if f.plausibleSaturation() {
		bright.level = min(f.fractionOf(f.Saturation, saturatedFraction), highest)
	}
	f.scan(func(x, y float64) (low, high float32) { return float32(lowest.At(x, y)), bright.level },
		func(x, y int, outside bool) {
			if value := f.Image.At(x, y); value >= bright.level && value < highest {
				bright.byRow[y] = append(bright.byRow[y], y*f.Image.Width+x)
			} else if outside && f.isDead(x, y) || f.leastNoise == 0 && (zeroRun(f.Image, x, y, 1, 0, run) || zeroRun(f.Image, x, y, 0, 1, run)) {
				f.mask.Row(y)[x] |= sky.MaskBad
			}
		})
	return bright
}

// isDead reports whether a pixel far from the sky is a fault, and not part of a dark cloud or
// a shadow of dust. Those are wide, and let some light through.
func (f *frame) isDead(x, y int) bool {
	const reach = 3
	value := float64(f.Image.At(x, y))
	level, scatter := f.found.Background.At(float64(x), float64(y)), f.scatter.At(float64(x), float64(y))
	if !(value < level && value > level-20*dead*scatter) || level > dead*scatter && value < level/8 {
		return true
	}
	risesTowards := func(dx, dy int) bool {
		for k := 1; k <= reach; k++ {
			if !f.Image.Contains(x+k*dx, y+k*dy) || float64(f.Image.At(x+k*dx, y+k*dy)) > (value+level)/2+2*scatter {
				return true
			}
		}
		return false
	}
	return risesTowards(1, 0) && risesTowards(-1, 0) || risesTowards(0, 1) && risesTowards(0, -1)
}

// scan calls visit, for several rows at once, on each pixel not masked as bad that is zero or
// outside the limits for its part of the frame.
func (f *frame) scan(limits func(x, y float64) (low, high float32), visit func(x, y int, outside bool)) {
	chunks := (f.Image.Width + simd.ScanChunk - 1) / simd.ScanChunk
	parallel.Bands(f.Threads, f.Image.Height, bandRows, func(_, y0, y1 int) {
		words, low, high := make([]uint64, chunks), make([]float32, chunks), make([]float32, chunks)
		for c := range chunks {
			low[c], high[c] = limits((float64(c)+0.5)*simd.ScanChunk, float64(y0+y1)/2)
		}
		for y := y0; y < y1; y++ {
			row, mask := f.Image.Row(y), f.mask.Row(y)
			simd.Outside(words, row, low, high)
			for c, word := range words {
				for ; word != 0; word &= word - 1 {
					if x := c*simd.ScanChunk + bits.TrailingZeros64(word); mask[x]&sky.MaskBad == 0 {
						visit(x, y, !(row[x] > low[c] && row[x] < high[c]))
					}
				}
			}
		}
	})
}

// zeroRun reports whether the zero at (x, y) is one of at least length in a line.
func zeroRun(img *sky.Image, x, y, dx, dy, length int) bool {
	count := 1
	for _, sign := range [...]int{-1, 1} {
		for u, v := x+sign*dx, y+sign*dy; count < length && img.Contains(u, v) && img.At(u, v) == 0; u, v = u+sign*dx, v+sign*dy {
			count++
		}
	}
	return count >= length
}

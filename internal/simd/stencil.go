package simd

//go:generate go run -C generate . stencil

// A stencil works on tiles whose width and height are multiples of these.
const (
	TileColumns = 16
	TileRows    = 8
)

// shortestRun is the fewest taps that the assembly can slide over a tile's rows.
const shortestRun = TileRows - 1

// Stencil is the shape of a square kernel, laid out for filtering: the taps of each column from
// its first used pixel to its last, so that the corners of a round kernel cost nothing.
//
// Its source is a window that reaches Margin pixels beyond each side of the tile, and whose rows
// are Stride values apart.
type Stencil struct {
	Margin, Stride int
	// Pixels holds the kernel pixel of each tap, or -1 for a tap that only fills a run.
	Pixels []int
	runs   []run
}

// run is some taps down a column. The assembly knows this layout.
type run struct{ offset, taps int }

// NewStencil lays out the pixels of a size×size kernel that used marks (all, if it is nil), for
// tiles at most width wide.
func NewStencil(size int, used []bool, width int) *Stencil {
	side := max(size, shortestRun)
	// An odd number of cache lines a row spreads a column over all of the cache's sets.
	s := &Stencil{Margin: side / 2, Stride: (RoundUp(width+side-1, TileColumns)/TileColumns | 1) * TileColumns}
	inset := (side - size) / 2
	pixel := func(x, y int) int {
		if i := (y-inset)*size + x; y >= inset && y < inset+size && (used == nil || used[i]) {
			return i
		}
		return -1
	}
	for x := range size {
		first, end := side, 0
		for y := range side {
			if pixel(x, y) >= 0 {
				first, end = min(first, y), y+1
			}
		}
		if end == 0 {
			continue
		}
		first = min(first, side-shortestRun)
		end = max(end, first+shortestRun)
		s.runs = append(s.runs, run{first*s.Stride + x + inset, end - first})
		for y := first; y < end; y++ {
			s.Pixels = append(s.Pixels, pixel(x, y))
		}
	}
	return s
}

// RoundUp returns the least multiple of step that is at least n.
func RoundUp(n, step int) int { return (n + step - 1) / step * step }

// Pack writes a kernel's values into weights, one for each tap of the stencil.
func Pack[T float32 | float64](s *Stencil, weights []float32, kernel []T) {
	for tap, pixel := range s.Pixels {
		weights[tap] = 0
		if pixel >= 0 {
			weights[tap] = float32(kernel[pixel])
		}
	}
}

// window returns the part of src that a tile reads, and so checks that it is all there.
func (s *Stencil) window(src []float32, width, height int) []float32 {
	return src[: (height+2*s.Margin-1)*s.Stride+width+2*s.Margin : len(src)]
}

// Convolve sets a tile of dst, whose rows are stride apart, to the filtered window.
func (s *Stencil) Convolve(dst []float32, stride, width, height int, src, weights []float32) {
	src, weights = s.window(src, width, height), weights[:len(s.Pixels)]
	if level == Go || len(s.runs) == 0 {
		s.convolveGo(dst, stride, width, height, src, weights)
		return
	}
	_ = dst[(height-1)*stride+width-1]
	for x := 0; x < width; {
		block, columns, rows := convolveBlock(width - x)
		for y := 0; y < height; y += rows {
			block(&dst[y*stride+x], stride, &src[y*s.Stride+x], s.Stride, &s.runs[0].offset, len(s.runs), &weights[0])
		}
		x += columns
	}
}

// convolveBlock returns the routine with which to start on a width, and the size of its block.
func convolveBlock(width int) (block func(*float32, int, *float32, int, *int, int, *float32), columns, rows int) {
	switch {
	case level == AVX2 && width%24 == 0:
		return convolve24AVX2, 24, TileRows / 2
	case level == AVX2:
		return convolve16AVX2, 16, TileRows / 2
	case width == 16:
		return convolve16AVX512, 16, TileRows
	case width%48 == 0:
		return convolve48AVX512, 48, TileRows
	}
	return convolve32AVX512, 32, TileRows
}

func (s *Stencil) convolveGo(dst []float32, stride, width, height int, src, weights []float32) {
	for y := range height {
		for x := 0; x < width; x += 8 {
			var s0, s1, s2, s3, s4, s5, s6, s7 float32
			rest := weights
			for _, r := range s.runs {
				at := y*s.Stride + x + r.offset
				for _, w := range rest[:r.taps] {
					v := src[at : at+8 : at+8]
					s0, s1, s2, s3 = s0+w*v[0], s1+w*v[1], s2+w*v[2], s3+w*v[3]
					s4, s5, s6, s7 = s4+w*v[4], s5+w*v[5], s6+w*v[6], s7+w*v[7]
					at += s.Stride
				}
				rest = rest[r.taps:]
			}
			*(*[8]float32)(dst[y*stride+x:]) = [8]float32{s0, s1, s2, s3, s4, s5, s6, s7}
		}
	}
}

// Correlate is the transpose of [Stencil.Convolve]: to the sum of each tap it adds the products of
// a tile, stored without padding, with the pixels of the window under that tap.
func (s *Stencil) Correlate(sums []float64, tile []float32, width, height int, src []float32) {
	src, tile = s.window(src, width, height), tile[:width*height]
	const mostTaps = 10 // that the assembly takes at once; it needs 5, which even parts of a run have
	for _, r := range s.runs {
		for parts := (r.taps + mostTaps - 1) / mostTaps; parts > 0; parts-- {
			taps := r.taps / parts
			switch level {
			case AVX512:
				correlateAVX512(sums[:taps], &tile[0], width, height, &src[r.offset], s.Stride)
			case AVX2:
				correlateAVX2(sums[:taps], &tile[0], width, height, &src[r.offset], s.Stride)
			default:
				correlateGo(sums[:taps], tile, width, height, src[r.offset:], s.Stride)
			}
			sums, r = sums[taps:], run{r.offset + taps*s.Stride, r.taps - taps}
		}
	}
}

func correlateGo(sums []float64, tile []float32, width, height int, src []float32, stride int) {
	for tap := range sums {
		for y := range height {
			sums[tap] += float64(dotGo(tile[y*width:][:width], src[(y+tap)*stride:][:width]))
		}
	}
}

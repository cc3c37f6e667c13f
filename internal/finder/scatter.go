package finder

import (
	"math"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
)

// tiles holds, for each tile, the matched filter's scatter over that which the frame's noise predicts.
type tiles struct {
	columns, rows int
	excess        []float64
}

func (t *tiles) excessAt(x, y int) float64 {
	return t.excess[min(max(y/tileStep, 0), t.rows-1)*t.columns+min(max(x/tileStep, 0), t.columns-1)]
}

// calibrate sets each tile's excess: the frame's own, unless the tile clearly differs.
func (f *Frame) calibrate(found []searched) {
	uncertainty := func(area float64) float64 {
		return 0.85 * math.Sqrt(max(2.3*f.fwhm*f.fwhm, sampleStep*sampleStep)/area)
	}
	var scatters []float64
	var area, largest float64
	for _, tile := range found {
		area, largest = area+tile.area, max(largest, tile.area)
	}
	for _, tile := range found {
		if tile.scatter > 0 && tile.area > largest/3 {
			scatters = append(scatters, tile.scatter)
		}
	}
	typical := 1.0
	if len(scatters) > 0 {
		// Only on a small frame is this measure too rough to improve on the prediction.
		departure := robust.Median(scatters) - 1
		typical += departure * square(departure) / (square(departure) + square(uncertainty(area)))
	}
	f.tiles.excess = make([]float64, len(found))
	for i, tile := range found {
		f.tiles.excess[i] = typical
		if tile.scatter > 0 {
			f.tiles.excess[i] *= max(1+beyondNoise(tile.scatter/typical-1, uncertainty(tile.area)), 0.7)
		}
	}
	f.SkyError *= typical
	f.NoiseFactor = typical * f.noise.penalty * math.Sqrt(f.noise.power)
}

// sampleStep is the spacing of the pixels that a tile's scatter is taken from.
const sampleStep = 4

// scatter returns the standard deviation of the tile's usable pixels, away from some peaks.
func (s *searcher) scatter(left, top, width, height int, avoid []point) (scatter, area float64) {
	const (
		clip     = 2.6    // σ
		kept     = 0.9288 // the variance of a unit Gaussian within that
		fewest   = 40
		attempts = 4
	)
	s.sample(left, top, width, height, avoid)
	if len(s.samples) < fewest {
		return 0, 0
	}
	variance := float32(1.1)
	for range attempts {
		var total, count float32
		limit := clip * clip * variance
		for _, value := range s.samples {
			if value < limit {
				total, count = total+value, count+1
			}
		}
		before := variance
		if variance = total / (kept * max(count, 1)); count < float32(len(s.samples))/2 {
			variance = 4 * before
		}
		if math.Abs(float64(variance/before)-1) < 0.2 {
			break
		}
	}
	return math.Sqrt(float64(variance)), float64(len(s.samples) * sampleStep * sampleStep)
}

// sample sets s.samples to the squares of a grid of the tile's pixels.
func (s *searcher) sample(left, top, width, height int, avoid []point) {
	const side = tileSide / sampleStep
	var avoided [side][side]bool
	for _, p := range avoid {
		x, y := (p.x-float64(left+2))/sampleStep, (p.y-float64(top+2))/sampleStep
		radius := s.fwhm * (1.2 + 1.2*math.Log10(max(math.Abs(p.snr)/3, 1))) / sampleStep
		for row := max(ceil(y-radius), 0); row <= min(int(y+radius), side-1); row++ {
			for column := max(ceil(x-radius), 0); column <= min(int(x+radius), side-1); column++ {
				avoided[row][column] = true
			}
		}
	}
	s.samples = s.samples[:0]
	for y := 2; y < height-1; y += sampleStep {
		bits, row := s.result.Mask.Row(top + y)[left+1:], s.tile[y*tileSide+1:][:width-2]
		for x := 1; x < len(row); x += sampleStep {
			if bits[x]&sky.MaskUnusable == 0 && !avoided[y/sampleStep][x/sampleStep] {
				s.samples = append(s.samples, row[x]*row[x])
			}
		}
	}
}

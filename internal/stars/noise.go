package stars

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
)

const (
	skyCell   = 64 // pixels
	patchSide = 12 // of the patches in which the noise's correlation is measured
	maxLag    = 4  // pixels beyond which noise is taken to be independent
)

// measureSky sets the background, the noise and its correlation, and whether the field is crowded.
func (f *frame) measureSky() error {
	side := min(skyCell, max(min(f.Image.Width, f.Image.Height)/3, 24))
	survey := cellSurvey{image: f.Image, mask: f.mask, side: side, grain: true, half: len(f.Image.Pix) > 1e6}
	maps := survey.run(f.Threads)
	if maps.empty {
		return f.explainEmptiness()
	}
	floor := max(float32(typical(maps.grain))/16, f.leastNoise)
	if floor == 0 {
		floor = slices.Max(maps.scatter.Values)
	}
	if floor == 0 {
		return fmt.Errorf("%w: the pixels are all %g", ErrFlatImage, maps.level.Values[0])
	}
	f.found.Background, f.found.Noise, f.scatter = maps.level, maps.grain, maps.scatter
	for i, grain := range maps.grain.Values {
		maps.grain.Values[i] = max(grain, floor)
		f.scatter.Values[i] = max(f.scatter.Values[i], floor)
	}
	factor := f.measureTexture()
	for i := range f.found.Noise.Values {
		f.found.Noise.Values[i] *= float32(factor)
		f.scatter.Values[i] = max(f.scatter.Values[i], f.found.Noise.Values[i])
	}
	return nil
}

// explainEmptiness returns the error for a frame in which no sky could be measured.
func (f *frame) explainEmptiness() error {
	for i, value := range f.Image.Pix {
		if finite(value) && (f.Mask == nil || f.Mask.Bits[i]&sky.MaskUnusable == 0) {
			return fmt.Errorf("%w: there is nothing but areas of one value, such as %g", ErrFlatImage, value)
		}
	}
	return ErrAllMasked
}

// patch is a small square of sky, in units of the grain and less the background.
type patch struct {
	pixels [patchSide * patchSide]float32
	mean   float32
}

// samplePatches returns clean patches from all over the frame, darkest first.
func (f *frame) samplePatches() []*patch {
	const across = 17
	columns, rows := min(f.Image.Width/patchSide, across), min(f.Image.Height/patchSide, across)
	var patches []*patch
	for i := range columns * rows {
		x, y := i%columns*f.Image.Width/columns, i/columns*f.Image.Height/rows
		u, v := float64(x+patchSide/2), float64(y+patchSide/2)
		level, grain := float32(f.found.Background.At(u, v)), float32(f.found.Noise.At(u, v))
		p := new(patch)
		for k, value := range gather(p.pixels[:0], f.Image, f.mask, box{x, y, x + patchSide, y + patchSide}) {
			p.pixels[k] = (value - level) / grain
			p.mean += p.pixels[k] / patchSide / patchSide
		}
		if finite(p.mean) {
			patches = append(patches, p)
		}
	}
	slices.SortStableFunc(patches, func(a, b *patch) int { return cmp.Compare(a.mean, b.mean) })
	return patches
}

// measureTexture tells correlated noise from faint stars, which both make the sky scatter more
// than its grain, though only stars make it lopsided. It returns the noise of a pixel in units of
// the grain.
func (f *frame) measureTexture() float64 {
	f.found.Correlation, f.noisePerGrain = 1, 1
	patches := f.samplePatches()
	if len(patches) < 8 {
		return 1
	}
	dark := patches[:len(patches)/2]
	grain, floor := darkSky(patches)
	for _, p := range dark {
		p.level()
	}
	across, up := structure(dark, 1), structure(dark, patchSide)
	scatter := math.Sqrt((across[maxLag]+up[maxLag])/2) / grain
	doubt := 1 / math.Sqrt(float64(len(dark)))
	switch {
	case !(scatter > 1.06+0.15*doubt):
	case skewness(dark) > 0.06+0.6*doubt:
		f.found.Crowded = scatter > 1.3
		f.noisePerGrain = f.statedNoise(grain)
		f.lowerSky(floor * typical(f.found.Noise) / typical(f.scatter))
	default:
		f.found.Correlation, f.noisePerGrain = max(summedCorrelation(across)*summedCorrelation(up), 1), scatter
	}
	if grain > 0.96 { // the mesh, which rests on far more pixels, is right
		grain = 1
	}
	return grain * f.noisePerGrain
}

// lowerSky moves the background from the commonest level, which faint stars raise, towards the
// gaps between them. The amount is in units of the sky's scatter, and not above zero.
func (f *frame) lowerSky(amount float64) {
	for i, scatter := range f.scatter.Values {
		f.found.Background.Values[i] += float32(amount) * scatter
	}
}

// darkSky returns the grain and the level where there is least starlight, in the patches' units.
func darkSky(patches []*patch) (grain, floor float64) {
	const inner = patchSide*patchSide - 2*patchSide - 2
	var rough, light [inner]float32
	sizes, lights := make([]float32, 0, inner*len(patches)), make([]float32, 0, inner*len(patches))
	var sample []float32
	for _, p := range patches {
		checkerboard(rough[:], p.pixels[:], patchSide)
		filter3x3(light[:], p.pixels[:], patchSide, 1, 1, 1) // its noise is independent of the checkerboard's
		for k := 0; k < inner; k += patchSide {
			sizes, lights = append(sizes, rough[k:k+patchSide-2]...), append(lights, light[k:k+patchSide-2]...)
			sample = append(sample, light[k+k/patchSide])
		}
	}
	limit, kept := robust.Quantile(sample, 0.3), 0
	for k, size := range sizes {
		if lights[k] <= limit {
			sizes[kept] = size
			kept++
		}
	}
	var scratch cellScratch
	_, spread, _ := scratch.clip(sizes[:kept])
	if grain = min(float64(spread), 1); !(grain > 0.1) {
		grain = 1
	}
	// Noise alone puts a tenth of the sums this many of their σ below the sky.
	const tenth = 1.2816
	return grain, min((float64(robust.Quantile(sample, 0.1))+tenth*3*grain)/9, 0)
}

// level takes the best plane out of a patch.
func (p *patch) level() {
	const middle, leverage = (patchSide - 1) / 2.0, patchSide * patchSide * (patchSide*patchSide - 1) / 12.0
	var across, up float32
	for k, value := range p.pixels {
		across += value * (float32(k%patchSide) - middle) / leverage
		up += value * (float32(k/patchSide) - middle) / leverage
	}
	for k := range p.pixels {
		p.pixels[k] -= p.mean + across*(float32(k%patchSide)-middle) + up*(float32(k/patchSide)-middle)
	}
}

// skewness returns the typical skewness of levelled patches.
func skewness(patches []*patch) float64 {
	values := make([]float64, len(patches))
	for n, p := range patches {
		var squares, cubes float32
		for _, value := range p.pixels {
			squares, cubes = squares+value*value, cubes+value*value*value
		}
		if squares > 0 {
			values[n] = patchSide * float64(cubes) / math.Pow(float64(squares), 1.5)
		}
	}
	return robust.Median(values)
}

// structure returns half the mean squared difference of pixels at each lag along one axis: the
// variance times one less the correlation.
func structure(patches []*patch, step int) (byLag [maxLag + 1]float64) {
	other := patchSide + 1 - step
	values := make([]float64, len(patches))
	for lag := 1; lag <= maxLag; lag++ {
		for n, p := range patches {
			var sum float32
			for line := range patchSide {
				for i := range patchSide - lag {
					k := line*other + i*step
					difference := p.pixels[k] - p.pixels[k+lag*step]
					sum += difference * difference
				}
			}
			values[n] = float64(sum) / float64(2*patchSide*(patchSide-lag))
		}
		byLag[lag] = robust.Median(values)
	}
	return byLag
}

func summedCorrelation(structure [maxLag + 1]float64) float64 {
	sum := 1.0
	for _, value := range structure[1:maxLag] {
		correlation := 1 - value/structure[maxLag]
		if correlation < 0.03 { // the rest is too uncertain to help
			break
		}
		sum += 2 * correlation
	}
	return sum
}

// statedNoise returns the noise that the variance plane gives, over the grain mesh times a factor,
// where that is what resampling could explain. Otherwise it returns 1.
func (f *frame) statedNoise(factor float64) float64 {
	if f.Variance == nil {
		return 1
	}
	var ratios []float64
	for i := 0; i < len(f.Variance.Pix); i += len(f.Variance.Pix)/1009 | 1 {
		if variance := f.Variance.Pix[i]; variance > 0 && finite(variance) {
			grain := factor * f.found.Noise.At(float64(i%f.Image.Width), float64(i/f.Image.Width))
			ratios = append(ratios, math.Sqrt(float64(variance))/grain)
		}
	}
	if ratio := robust.Quantile(ratios, 0.35); ratio > 1.08 && ratio < 2 {
		return ratio
	}
	return 1
}

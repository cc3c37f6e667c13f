package stack

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// guideFrames is how many of the best frames make the median that all are compared with.
const guideFrames = 5

// accumulator holds the running sums of a stack.
type accumulator struct {
	*builder
	guide                 *sky.Image
	sky                   *sky.Mesh
	sum, weight, variance *sky.Image
	mask                  *sky.Mask
}

// combine sets the stack's planes.
func (b *builder) combine(ctx context.Context, chosen []*candidate, e *sky.Exposure) error {
	var guides []*layer
	var anchor *layer
	for _, c := range chosen[:min(len(chosen), guideFrames)] {
		if err := ctx.Err(); err != nil {
			return err
		}
		l, err := b.newLayer(c, anchor)
		if err != nil {
			return err
		}
		guides = append(guides, l)
		anchor = guides[0]
	}
	width, height := anchor.image.Width, anchor.image.Height
	a := &accumulator{
		builder: b, guide: b.median(guides), sky: anchor.analysis.Background, mask: sky.NewMask(width, height),
		sum: sky.NewImage(width, height), weight: sky.NewImage(width, height), variance: sky.NewImage(width, height),
	}
	for _, l := range guides {
		if a.add(l); l != anchor {
			b.release(l)
		}
	}
	for _, c := range chosen[len(guides):] {
		if err := ctx.Err(); err != nil {
			return err
		}
		l, err := b.newLayer(c, anchor)
		if err != nil {
			return err
		}
		a.add(l)
		b.release(l)
	}
	a.finish()
	e.Image, e.Variance, e.Mask = a.sum, a.variance, a.mask
	return nil
}

// The grades of a layer's pixel against the guide.
const (
	doubtful sky.MaskBits = 1 + iota
	outlier
)

// add adds a layer's pixels, but for outliers and the doubtful ones near them.
func (a *accumulator) add(l *layer) {
	width, height := l.image.Width, l.image.Height
	grades, variance := a.pool.Mask(width, height), a.pool.Image(width, height)
	defer a.pool.ReleaseMask(grades)
	defer a.pool.ReleaseImage(variance)
	parallel.Bands(a.Threads, height, bandRows, func(_, y0, y1 int) {
		level := make([]float32, width)
		for y := y0; y < y1; y++ {
			a.sky.Row(level, y)
			a.gradeRow(l, y, level, grades.Row(y), variance.Row(y))
		}
	})
	var rejected atomic.Int64
	weight := float32(l.Weight)
	parallel.Bands(a.Threads, height, bandRows, func(_, y0, y1 int) {
		for i := y0 * width; i < y1*width; i++ {
			bits := l.mask.Bits[i]
			if bits&missing != 0 {
				continue
			}
			if grades.Bits[i] != 0 && nearOutlier(grades, i%width, i/width) {
				rejected.Add(1)
				continue
			}
			// Leaving a saturated frame out would give this star a PSF of its own.
			if bits&sky.MaskReferenceSaturated != 0 {
				a.mask.Bits[i] = sky.MaskSaturated
			}
			a.sum.Pix[i] += weight * l.image.Pix[i]
			a.weight.Pix[i] += weight
			a.variance.Pix[i] += weight * weight * variance.Pix[i]
		}
	})
	l.Rejected = int(rejected.Load())
	a.step()
}

// gradeRow sets the variance and grade of each pixel in a row of a layer, given the sky there.
func (a *accumulator) gradeRow(l *layer, y int, level []float32, grades []sky.MaskBits, variance []float32) {
	const doubtfulSigmas, outlierSigmas = 2.0, 5.0
	l.noise.Row(variance, y)
	perCount, guide := float32(1/l.Scale), a.guide.Row(y)
	for x, value := range l.image.Row(y) {
		sigma, light := variance[x]*perCount, guide[x]-level[x]
		if variance[x] = sigma * sigma; light > 3*sigma {
			variance[x] += light * l.photons
		}
		miss := value - guide[x]
		if !(miss*miss > doubtfulSigmas*doubtfulSigmas*variance[x]) || l.mask.At(x, y)&missing != 0 {
			continue
		}
		// Seeing moves a star's light about. Clipping that would make the PSF depend on brightness.
		excess := float32(math.Abs(float64(miss))) - 0.3*max(light, 0) - a.roughness(x, y)
		if sigmas := excess / float32(math.Sqrt(float64(variance[x]))); sigmas > outlierSigmas {
			grades[x] = outlier
		} else if sigmas > 0 {
			grades[x] = doubtful
		}
	}
}

// roughness returns about how much the guide changes within a pixel of (x, y).
func (a *accumulator) roughness(x, y int) (most float32) {
	for _, d := range [...][2]int{{1, 0}, {-1, 0}, {0, 1}, {0, -1}} {
		if a.guide.Contains(x+d[0], y+d[1]) {
			if step := float32(math.Abs(float64(a.guide.At(x+d[0], y+d[1]) - a.guide.At(x, y)))); step > most {
				most = step
			}
		}
	}
	return 0.7 * most
}

// nearOutlier reports whether an outlier's rim, or the ringing of its resampling, reaches (x, y).
func nearOutlier(grades *sky.Mask, x, y int) bool {
	const reach = 3
	for v := max(y-reach, 0); v <= min(y+reach, grades.Height-1); v++ {
		for _, grade := range grades.Row(v)[max(x-reach, 0):min(x+reach+1, grades.Width)] {
			if grade == outlier {
				return true
			}
		}
	}
	return false
}

// finish turns the sums into means.
func (a *accumulator) finish() {
	for i, weight := range a.weight.Pix {
		if weight > 0 {
			a.sum.Pix[i] /= weight
			a.variance.Pix[i] /= weight * weight
		} else {
			a.sum.Pix[i], a.variance.Pix[i], a.mask.Bits[i] = nan(), nan(), sky.MaskBad
		}
	}
}

func nan() float32 { return float32(math.NaN()) }

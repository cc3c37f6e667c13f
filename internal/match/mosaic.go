package match

import (
	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// modelFloor is the share of a pixel's light that no kernel is expected to explain, from
// undersampling and a detector's non-linearity. Adding it to the noise keeps a few very bright
// stars from ruling the fit.
const modelFloor = 0.01

const leftOut = -1 // the variance that keeps a pixel out of a [backend.Problem]

// mosaic holds the patches, each with the margin that the kernel reads, in a column of cells.
// Both images have their sky removed and are in units of the science's noise, so that the kernel
// sums to about 1 and float32 is ample whatever the units of the input.
type mosaic struct {
	size, margin                int // of a patch, and around it
	reference, target, variance *sky.Image
	model                       *sky.Image
	// scienceUnit and referenceUnit are the counts that one unit stands for.
	scienceUnit, referenceUnit float64
}

func newMosaic(in *Input, patches []*patch, size, kernelSize int, scale, noise float64) *mosaic {
	m := &mosaic{size: size, margin: kernelSize / 2, scienceUnit: noise, referenceUnit: noise / scale}
	side := m.side()
	for _, plane := range m.planes() {
		*plane = in.Pool.Image(side, side*len(patches))
	}
	parallel.For(in.Threads, len(patches), func(_, i int) {
		patches[i].cell = i
		m.cut(in, patches[i], patches[:i])
	})
	return m
}

func (m *mosaic) planes() []**sky.Image {
	return []**sky.Image{&m.reference, &m.target, &m.variance, &m.model}
}

func (m *mosaic) release(pool *sky.Pool) {
	for _, plane := range m.planes() {
		pool.ReleaseImage(*plane)
	}
}

func (m *mosaic) side() int { return m.size + 2*m.margin }

// rectangle is where a patch lies in the mosaic.
func (m *mosaic) rectangle(p *patch) backend.Patch {
	return backend.Patch{X: m.margin, Y: p.cell*m.side() + m.margin, Width: m.size, Height: m.size}
}

// row returns row y of a patch in one of the mosaic's planes.
func (m *mosaic) row(plane *sky.Image, p *patch, y int) []float32 {
	return plane.Row(p.cell*m.side() + m.margin + y)[m.margin : m.margin+m.size]
}

// cut copies a patch out of the frames, leaving out the pixels that an earlier one has.
func (m *mosaic) cut(in *Input, p *patch, earlier []*patch) {
	width, height := in.Science.Width, in.Science.Height
	level, factor := float32(p.reference.Sky), float32(1/m.referenceUnit)
	for y := range m.side() {
		row := p.cell*m.side() + y
		src, dst := in.Reference.Row(min(max(p.y0-m.margin+y, 0), height-1)), m.reference.Row(row)
		for x := range dst {
			dst[x] = (src[min(max(p.x0-m.margin+x, 0), width-1)] - level) * factor
		}
		clear(m.target.Row(row))
		for x, variance := 0, m.variance.Row(row); x < len(variance); x++ {
			variance[x] = leftOut
		}
	}
	level, factor = float32(p.science.Sky), float32(1/m.scienceUnit)
	for y := max(0, -p.y0); y < min(m.size, height-p.y0); y++ {
		src, bits := in.Science.Row(p.y0+y), in.Mask.Row(p.y0+y)
		target, variance := m.row(m.target, p, y), m.row(m.variance, p, y)
		for x := max(0, -p.x0); x < min(m.size, width-p.x0); x++ {
			if bits[p.x0+x]&excluded == 0 {
				target[x], variance[x] = (src[p.x0+x]-level)*factor, 1
			}
		}
	}
	for _, q := range earlier {
		m.leaveOut(p, q.x0-p.x0, q.y0-p.y0, m.size)
	}
}

// leaveOut excludes a square, given in the patch's own pixels, from the fit.
func (m *mosaic) leaveOut(p *patch, x0, y0, side int) {
	for y := max(y0, 0); y < min(y0+side, m.size); y++ {
		variance := m.row(m.variance, p, y)
		for x := max(x0, 0); x < min(x0+side, m.size); x++ {
			variance[x] = leftOut
		}
	}
}

// noiseGain is what filtering does to the variance of each image's noise: the sum of the squares
// of the science's filter, and of the kernel. excess scales their total to the scatter seen.
type noiseGain struct{ science, reference, excess float64 }

// weigh sets the variance of a patch's pixels from the light in a plane that stands for the model,
// and its attenuation from the part of that variance that is the reference's.
func (m *mosaic) weigh(p *patch, light *sky.Image, gain noiseGain) {
	science, reference := p.science.in(m.scienceUnit), p.reference.in(m.referenceUnit)
	base := float32(gain.excess * (gain.science*science.Variance + gain.reference*reference.Variance))
	slope := float32(gain.excess * (gain.science*science.PerCount + gain.reference*reference.PerCount))
	offset := float32(p.offset)
	var weights, weightedLight float32
	for y := range m.size {
		model, variance := m.row(light, p, y), m.row(m.variance, p, y)
		for x, old := range variance {
			if old < 0 {
				continue
			}
			counts := model[x] - offset
			if counts < 0 {
				counts = 0
			}
			v := base + counts*(slope+modelFloor*modelFloor*counts)
			variance[x] = v
			weight := 1 / v
			weights += weight
			weightedLight += weight * counts
		}
	}
	p.attenuation = float64(weights)*reference.Variance + float64(weightedLight)*reference.PerCount
}

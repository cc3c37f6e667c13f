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
	size, margin       int // of a patch, and around it
	reference, science *sky.Image
	// target is the science after any filter, and variance is the target's.
	target, variance, model *sky.Image
	// scienceUnit and referenceUnit are the counts that one unit stands for.
	scienceUnit, referenceUnit float64
}

func newMosaic(in *Input, patches []*patch, scale, noise float64) *mosaic {
	m := &mosaic{size: in.Seeing.patchSize(in.KernelSize), margin: in.KernelSize / 2, scienceUnit: noise, referenceUnit: noise / scale}
	side := m.side()
	for _, plane := range m.planes() {
		*plane = in.Pool.Image(side, side*len(patches))
	}
	parallel.For(in.Threads, len(patches), func(_, i int) {
		p := patches[i]
		p.cell = i
		m.cut(in, p)
		p.rim = rimWidth(p, m.size, in.Seeing.Worse())
		p.rimOffset, p.rimWeight = m.measureRim(in, p)
		p.offset = p.rimOffset
	})
	return m
}

func (m *mosaic) planes() []**sky.Image {
	return []**sky.Image{&m.reference, &m.science, &m.target, &m.variance, &m.model}
}

func (m *mosaic) release(pool *sky.Pool) {
	for _, plane := range m.planes() {
		pool.ReleaseImage(*plane)
	}
}

func (m *mosaic) side() int { return m.size + 2*m.margin }

// rectangle is where the fitted part of a patch lies in the mosaic.
func (m *mosaic) rectangle(p *patch) backend.Patch {
	return backend.Patch{X: m.margin + p.rim, Y: p.cell*m.side() + m.margin + p.rim, Width: m.size - 2*p.rim, Height: m.size - 2*p.rim}
}

// row returns row y of a patch in one of the mosaic's planes.
func (m *mosaic) row(plane *sky.Image, p *patch, y int) []float32 {
	return plane.Row(p.cell*m.side() + m.margin + y)[m.margin : m.margin+m.size]
}

// cut copies a patch and its margin out of the frames. Where the science has no value, the
// reference stands in for it.
func (m *mosaic) cut(in *Input, p *patch) {
	width, height := in.Science.Width, in.Science.Height
	referenceSky, perReference := float32(p.reference.Sky), float32(1/m.referenceUnit)
	scienceSky, perScience := float32(p.science.Sky), float32(1/m.scienceUnit)
	for y := range m.side() {
		from, to := min(max(p.y0-m.margin+y, 0), height-1), p.cell*m.side()+y
		reference, science, bits := in.Reference.Row(from), in.Science.Row(from), in.Mask.Row(from)
		referenceCell, scienceCell := m.reference.Row(to), m.science.Row(to)
		for x := range referenceCell {
			at := min(max(p.x0-m.margin+x, 0), width-1)
			value := (reference[at] - referenceSky) * perReference
			referenceCell[x] = value
			if bits[at]&sky.MaskBad == 0 {
				value = (science[at] - scienceSky) * perScience
			}
			scienceCell[x] = value
		}
	}
}

// setTarget filters the science, if filter is not nil, and marks the pixels that are not to be fitted.
func (m *mosaic) setTarget(in *Input, patches []*patch, filter *sky.Kernel) error {
	parallel.For(in.Threads, len(patches), func(_, i int) { m.exclude(in, patches[i], patches[:i], filter) })
	if filter == nil {
		copy(m.target.Pix, m.science.Pix)
		return nil
	}
	return in.Device.Convolve(m.target, m.science, filter)
}

// exclude leaves out of a patch the pixels that are masked, outside the frame, or an earlier patch's.
func (m *mosaic) exclude(in *Input, p *patch, earlier []*patch, filter *sky.Kernel) {
	cell := m.variance.Pix[p.cell*m.side()*m.side():][:m.side()*m.side()]
	for i := range cell {
		cell[i] = leftOut
	}
	var defects [][2]int
	for y := max(p.rim, -p.y0); y < min(m.size-p.rim, in.Mask.Height-p.y0); y++ {
		bits, variance := in.Mask.Row(p.y0+y), m.row(m.variance, p, y)
		for x := max(p.rim, -p.x0); x < min(m.size-p.rim, in.Mask.Width-p.x0); x++ {
			if here := bits[p.x0+x]; here&excluded == 0 {
				variance[x] = 1
			} else if filter != nil && here&(sky.MaskBad|sky.MaskSaturated) != 0 {
				defects = append(defects, [2]int{x, y})
			}
		}
	}
	m.leaveOutAround(p, defects, in.Seeing.CoreRadius()/2)
	for _, q := range earlier {
		m.leaveOut(p, q.x0+q.rim-p.x0, q.y0+q.rim-p.y0, m.size-2*q.rim)
	}
}

// leaveOutAround excludes all within reach of some of a patch's pixels.
func (m *mosaic) leaveOutAround(p *patch, pixels [][2]int, reach int) {
	for _, at := range pixels {
		m.leaveOut(p, at[0]-reach, at[1]-reach, 2*reach+1)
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

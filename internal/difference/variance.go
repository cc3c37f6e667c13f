package difference

import (
	"math"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

// Noise is what one image adds to the variance of a pixel of the difference.
type Noise struct {
	Sky      float64 // on typical empty sky
	PerCount float64 // for each science count of a source
	// Plane is the image's own variance plane, in any unit, or nil. Only its pattern is used.
	Plane *sky.Image
}

// varianceModel is the difference's variance: its measured scatter, times the pattern of any
// variance planes, plus the photons of the model's sources.
type varianceModel struct {
	in       *Input
	base     *sky.Mesh
	modelSky *sky.Mesh
	patterns []pattern
	flat     float32 // the share of base that no pattern modulates
	photons  simd.Photons
	excess   float64
}

// pattern is a variance plane over its own level on empty sky.
type pattern struct {
	plane *sky.Image
	level *sky.Mesh
	share float32
}

// leastVariance, as a share of the predicted one, keeps the variance positive where the two images
// have the same noise, as when one is subtracted from itself.
const leastVariance = 0.05

func newVarianceModel(in *Input, scatter *sky.Mesh) *varianceModel {
	predicted := in.ScienceNoise.Sky + in.ReferenceNoise.Sky
	sums := sumOnly(in.Kernel)
	v := &varianceModel{
		in: in, flat: 1,
		// Faint light may be the reference's noise. Were it counted, a pixel's weight would follow its
		// own noise, and fluxes would be biased.
		photons:  simd.Photons{Faint: float32(1.5 * math.Sqrt(in.ReferenceNoise.Sky)), Floor: float32(leastVariance * predicted)},
		base:     mapMesh(scatter, func(_, _, sigma float64) float64 { return max(sigma*sigma, leastVariance*predicted) }),
		modelSky: mapMesh(in.ReferenceSky, func(x, y, level float64) float64 { return level * sums.Sum(x, y) }),
	}
	v.excess = math.Sqrt(float64(robust.Median(append([]float32(nil), v.base.Values...))) / predicted)
	for _, noise := range []Noise{in.ScienceNoise, in.ReferenceNoise} {
		v.photons.PerCount += float32(noise.PerCount * min(v.excess*v.excess, 1))
		if noise.Plane != nil {
			v.addPattern(noise.Plane, float32(noise.Sky/predicted))
		}
	}
	return v
}

func (v *varianceModel) addPattern(plane *sky.Image, share float32) {
	level, _ := stars.Background(plane, v.in.Mask, plane.Width/v.base.Columns, v.in.Threads)
	v.patterns = append(v.patterns, pattern{plane, level, share})
	v.flat -= share
}

// mapMesh returns the mesh of f at each node of m.
func mapMesh(m *sky.Mesh, f func(x, y, value float64) float64) *sky.Mesh {
	mapped := *m
	mapped.Values = make([]float32, len(m.Values))
	for i, value := range m.Values {
		x := (float64(i%m.Columns)+0.5)*float64(m.Width)/float64(m.Columns) - 0.5
		y := (float64(i/m.Columns)+0.5)*float64(m.Height)/float64(m.Rows) - 0.5
		mapped.Values[i] = float32(f(x, y, float64(value)))
	}
	return &mapped
}

// convert replaces row y of the model, or a copy of it, by the variance.
func (v *varianceModel) convert(model []float32, y int, s *rowScratch) {
	v.base.Row(s.base, y)
	if len(v.patterns) > 0 {
		for x := range s.weight {
			s.weight[x] = v.flat
		}
		for _, p := range v.patterns {
			p.level.Row(s.level, y)
			for x, value := range p.plane.Row(y) {
				s.weight[x] += p.share * relative(value, s.level[x])
			}
		}
		for x, weight := range s.weight {
			s.base[x] *= weight
		}
	}
	v.modelSky.Row(s.level, y)
	simd.PhotonVariance(model, s.level, s.base, v.photons)
}

// relative is value over level, or 1 where either is not a variance.
func relative(value, level float32) float32 {
	if ratio := value / level; ratio > 0 && ratio < 1e12 {
		return ratio
	}
	return 1
}

// calibrate scales the base so that a sample of the difference, less its sky, has unit scatter.
// In a crowded field the base, as measured, already holds some of the sources' photons.
func (v *varianceModel) calibrate(difference *sky.Image, level *sky.Mesh) {
	const (
		samples = 60_000
		clip    = 3.5
		kept    = 0.9939 // the variance of a unit Gaussian within clip
	)
	width, height := difference.Width, difference.Height
	rows := min(height, 64)
	stride := max(rows*width/samples, 1)
	s, variance := new(rowScratch).sized(width), make([]float32, width)
	var sum, count float64
	for i := range rows {
		y := (2*i + 1) * height / (2 * rows)
		copy(variance, v.in.Model.Row(y))
		v.convert(variance, y, s)
		level.Row(s.level, y)
		row, bits := difference.Row(y), v.in.Mask.Row(y)
		for x := i % stride; x < width; x += stride {
			d := row[x] - s.level[x]
			if z2 := float64(d * d / variance[x]); bits[x] == 0 && z2 < clip*clip {
				sum += z2
				count++
			}
		}
	}
	if factor := sum / count / kept; factor > 0.5 && factor < 2 {
		v.base = mapMesh(v.base, func(_, _, value float64) float64 { return value * factor })
	}
}

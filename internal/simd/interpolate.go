package simd

import "math"

//go:generate go run -C generate . interpolate

// The shape of an interpolation table: Taps weights for each of Phases fractions of a pixel.
const (
	Taps      = 8
	phaseBits = 10
	Phases    = 1 << phaseBits
)

// Line is evenly spaced positions in a source, in units of 1/[Phases] of a pixel. A position is
// that of the first tap, plus the fraction that selects the weights.
type Line struct{ X, Y, StepX, StepY float32 }

// at returns position i, rounded to a phase.
func (l Line) at(i int) (x, y int) {
	return int(math.RoundToEven(float64(l.X + float32(float32(i)*l.StepX)))),
		int(math.RoundToEven(float64(l.Y + float32(float32(i)*l.StepY))))
}

// LineLength is the number of positions in a [Line].
const LineLength = 32

// Interpolate filters src, whose rows are stride apart, with the table's weights along both axes
// at each position of the line. Every tap must fall inside src.
func Interpolate(dst *[LineLength]float32, src []float32, stride int, table *[Phases][Taps]float32, line Line) {
	if level == Go {
		interpolateGo(dst, src, stride, table, line)
		return
	}
	x0, y0 := line.at(0)
	x1, y1 := line.at(LineLength - 1)
	_ = src[min(y0, y1)>>phaseBits*stride+min(x0, x1)>>phaseBits]
	_ = src[(max(y0, y1)>>phaseBits+Taps-1)*stride+max(x0, x1)>>phaseBits+Taps-1]
	interpolateAVX2(dst, &src[0], stride, table, line.X, line.Y, line.StepX, line.StepY)
}

func interpolateGo(dst *[LineLength]float32, src []float32, stride int, table *[Phases][Taps]float32, line Line) {
	for i := range dst {
		x, y := line.at(i)
		at, w := y>>phaseBits*stride+x>>phaseBits, &table[x&(Phases-1)]
		var sum float32
		for _, weight := range &table[y&(Phases-1)] {
			v := src[at : at+Taps : at+Taps]
			sum += weight * ((w[0]*v[0] + w[1]*v[1]) + (w[2]*v[2] + w[3]*v[3]) + ((w[4]*v[4] + w[5]*v[5]) + (w[6]*v[6] + w[7]*v[7])))
			at += stride
		}
		dst[i] = sum
	}
}

package match

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

// spectrum is a square of complex values, row after row, with the origin at index 0.
type spectrum struct {
	side   int
	values []complex128
	fft    *fourier.CmplxFFT
}

func newSpectrum(side int) *spectrum {
	return &spectrum{side, make([]complex128, side*side), fourier.NewCmplxFFT(side)}
}

// wavenumbers returns the frequency of value i, in radians per pixel.
func (s *spectrum) wavenumbers(i int) (kx, ky float64) {
	signed := func(j int) float64 { return 2 * math.Pi * float64((j+s.side/2)%s.side-s.side/2) / float64(s.side) }
	return signed(i % s.side), signed(i / s.side)
}

// transform replaces the values by their Fourier transform.
func (s *spectrum) transform() {
	n := s.side
	for range 2 { // along the rows, transposing, and so along the columns
		for y := range n {
			row := s.values[y*n : (y+1)*n]
			s.fft.Coefficients(row, row)
		}
		for y := range n {
			for x := range y {
				s.values[y*n+x], s.values[x*n+y] = s.values[x*n+y], s.values[y*n+x]
			}
		}
	}
}

// filter returns the round filter of unit sum, tapered over its outer half, whose response the
// values are. It overwrites them.
func (s *spectrum) filter(size int) []float64 {
	s.transform()
	filter, radius := make([]float64, size*size), size/2
	for i := range filter {
		x, y := i%size-radius, i/size-radius
		filter[i] = taper(math.Hypot(float64(x), float64(y))/(float64(radius)+0.5)) *
			real(s.values[(y+s.side)%s.side*s.side+(x+s.side)%s.side])
	}
	floats.Scale(1/floats.Sum(filter), filter)
	return filter
}

// taper falls smoothly from 1 at a half to 0 at one.
func taper(outward float64) float64 {
	return 0.5 + 0.5*math.Cos(math.Pi*min(max(2*outward-1, 0), 1))
}

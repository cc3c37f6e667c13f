package match

import (
	"math"

	"github.com/diastream/diastream/internal/backend"
)

// basis spans round kernels with single pixels in the core and ever wider tents outside it, where
// a kernel is faint and smooth. That takes about 100 functions whatever the kernel's size.
// Each function sums to 1, so its coefficient is a share of the flux.
type basis struct {
	size      int
	functions []backend.BasisFunction
	// priors is how far each coefficient is expected to lie from the start, and to vary across the
	// frame. They only matter where the stars say less.
	priors []prior
}

type prior struct{ constant, varying float64 }

// priorOf follows the light that a PSF with strong wings has under a function. A free wing would
// take up the noise of faint stars, and leave it around every bright one.
func priorOf(radius float64, spacing int, fwhm float64) prior {
	const (
		loosest = 0.5
		// A trail or a ghost can put this much light anywhere.
		anywhere = 0.002
	)
	light := float64(spacing*spacing) * wingsOf(fwhm).at(radius)
	if spacing == 1 {
		return prior{loosest, loosest}
	}
	return prior{min(4*light+anywhere, loosest), light}
}

func newBasis(size int, seeing Seeing) *basis {
	b := &basis{size: size}
	edge := float64(size/2) + 0.5
	reach := 3.2
	covered := -1.0 // the radius within which finer functions already span everything
	for spacing := 1; ; spacing *= 2 {
		last := reach+float64(spacing) > edge
		if last {
			reach = edge
		}
		b.addLevel(spacing, covered, reach, seeing.Worse())
		if last {
			return b
		}
		covered = reach
		reach = max(2*reach+0.5, min(3*seeing.blurWidth(), 3*reach))
	}
}

// addLevel adds the tents of one spacing whose centres lie within reach, except those that finer
// ones already add up to.
func (b *basis) addLevel(spacing int, covered, reach, fwhm float64) {
	half := float64(spacing) / 2
	for y := -b.size / spacing * spacing; y <= b.size; y += spacing {
		for x := -b.size / spacing * spacing; x <= b.size; x += spacing {
			ax, ay := math.Abs(float64(x)), math.Abs(float64(y))
			if math.Hypot(ax, ay) <= reach && math.Hypot(ax+half, ay+half) > covered {
				b.functions = append(b.functions, b.tent(x, y, spacing))
				b.priors = append(b.priors, priorOf(math.Hypot(ax, ay), spacing, fwhm))
			}
		}
	}
}

// tent returns the function that falls from (x, y) to zero at spacing, cut off at the kernel's edge.
func (b *basis) tent(x, y, spacing int) backend.BasisFunction {
	var (
		f     backend.BasisFunction
		total float32
	)
	radius := b.size / 2
	for dy := 1 - spacing; dy < spacing; dy++ {
		for dx := 1 - spacing; dx < spacing; dx++ {
			if (x+dx)*(x+dx)+(y+dy)*(y+dy) <= radius*(radius+1) {
				value := float32((spacing - abs(dx)) * (spacing - abs(dy)))
				f.Pixels = append(f.Pixels, int32((radius+y+dy)*b.size+radius+x+dx))
				f.Values = append(f.Values, value)
				total += value
			}
		}
	}
	for i := range f.Values {
		f.Values[i] /= total
	}
	return f
}

// expand overwrites kernel with the sum of the functions times their coefficients.
func (b *basis) expand(kernel, coefficients []float64) {
	clear(kernel)
	for i, f := range b.functions {
		for j, pixel := range f.Pixels {
			kernel[pixel] += coefficients[i] * float64(f.Values[j])
		}
	}
}

// project is the transpose of expand.
func (b *basis) project(coefficients, kernel []float64) {
	for i, f := range b.functions {
		var sum float64
		for j, pixel := range f.Pixels {
			sum += kernel[pixel] * float64(f.Values[j])
		}
		coefficients[i] = sum
	}
}

// overlaps returns the matrix of the functions' dot products.
func (b *basis) overlaps() []float64 {
	n := len(b.functions)
	matrix, unit, kernel := make([]float64, n*n), make([]float64, n), make([]float64, b.size*b.size)
	for i := range n {
		clear(unit)
		unit[i] = 1
		b.expand(kernel, unit)
		b.project(matrix[i*n:(i+1)*n], kernel)
	}
	return matrix
}

// stiffness is the curvature of the prior on function i's coefficient for monomial t.
func (b *basis) stiffness(i, t int) float64 {
	width := b.priors[i].varying
	if t == 0 {
		width = b.priors[i].constant
	}
	return 1 / (width * width)
}

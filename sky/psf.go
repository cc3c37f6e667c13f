package sky

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/simd"
)

// PSF is the image of a point source of unit flux, as the pixels record it, varying across a frame
// as a polynomial. It is a table, sampled finely enough to be interpolated to any position.
// It is never modified once made.
type PSF struct {
	Width, Height int // of the frame
	Degree        int // of the polynomial; 0 for one shape everywhere
	Reach         int // pixels from the centre to the edge of the square that holds all the flux
	Oversampling  int // samples per pixel along each axis

	// Values holds a table for each monomial in the order of [Monomials]. A table is Oversampling²
	// planes, of 2·Reach+7 pixels a side: plane j·Oversampling+i samples the PSF at offsets of
	// (i, j)/Oversampling from whole pixels, with the centre in the middle of plane 0.
	Values []float32
	// Widths holds the FWHM's coefficient for each monomial.
	Widths []float64
}

const (
	psfTaps   = 6           // samples that the interpolation uses along each axis
	psfBorder = psfTaps / 2 // pixels of a plane beyond Reach, so that every tap exists
	// maxPSFDegree and maxPSFTerms bound the polynomial.
	maxPSFDegree, maxPSFTerms = 3, 10
)

// Radius returns the radius of the stamp that holds all the flux. A fit needs only about 2 FWHM.
func (p *PSF) Radius() int { return p.Reach }

// FWHM returns the diameter, in pixels, of the circle whose area is that above half the peak.
func (p *PSF) FWHM(x, y float64) float64 {
	var storage [maxPSFTerms]float64
	var fwhm float64
	for t, monomial := range p.monomials(&storage, x, y) {
		fwhm += p.Widths[t] * monomial
	}
	return fwhm
}

// Stamp returns the image of a source of unit total flux at (x, y), on the (2·radius+1)² pixels
// about (round(x), round(y)), row after row. It uses dst if that has room. A stamp smaller than
// [PSF.Radius] sums to less than 1, by the flux that falls outside it.
func (p *PSF) Stamp(dst []float32, x, y float64, radius int) []float32 {
	pixels := (2*radius + 1) * (2*radius + 1)
	dst = slices.Grow(dst[:0], pixels)[:pixels]
	p.Gradient(dst, nil, nil, x, y, radius)
	return dst
}

// Gradient writes the [PSF.Stamp] into value, and its derivatives with respect to the source's x
// and y into ddx and ddy. Each holds at least (2·radius+1)² values; ddx and ddy may both be nil.
func (p *PSF) Gradient(value, ddx, ddy []float32, x, y float64, radius int) {
	inner := min(radius, p.Reach)
	side, over := p.side(), p.Oversampling
	firstRow, rowPhase := p.locate(math.Round(y) - y - float64(inner))
	firstColumn, columnPhase := p.locate(math.Round(x) - x - float64(inner))
	top := firstRow / over
	slab := (2*inner + 1 + (firstRow+psfTaps-1)/over - top) * side // the part of a plane that is read
	band := (2*inner + 1) * side

	var stack [8192]float32
	scratch := stack[:]
	if need := over*over*slab + (over+1)*band; need > len(scratch) {
		scratch = make([]float32, need)
	}
	slabs, bands, rows := scratch, scratch[over*over*slab:], scratch[over*over*slab+over*band:]
	var mix psfMixture
	mix.set(p, x, y)
	for plane := range over * over {
		mix.apply(slabs[plane*slab:][:slab], p.Values[(plane*side+top)*side:])
	}
	var rowOffsets, columnOffsets [psfTaps]int
	for k := range psfTaps {
		rowOffsets[k] = (firstRow+k)%over*over*slab + ((firstRow+k)/over-top)*side
		columnOffsets[k] = (firstColumn+k)%over*band + (firstColumn+k)/over
	}
	betweenRows := func(weights [psfTaps]float32) {
		for i := range over {
			simd.Combine(bands[i*band:][:band], slabs[i*slab:], rowOffsets[:], weights[:])
		}
	}
	betweenColumns := func(dst []float32, weights [psfTaps]float32) {
		size := 2*radius + 1
		if inner < radius {
			clear(dst[:size*size])
		}
		simd.Combine(rows[:band-side+2*inner+1], bands, columnOffsets[:], weights[:])
		for row := range 2*inner + 1 {
			copy(dst[(row+radius-inner)*size+radius-inner:], rows[row*side:][:2*inner+1])
		}
	}
	betweenRows(lagrange(rowPhase))
	betweenColumns(value, lagrange(columnPhase))
	if ddx != nil {
		betweenColumns(ddx, lagrangeSlope(columnPhase, -float32(over)))
		betweenRows(lagrangeSlope(rowPhase, -float32(over)))
		betweenColumns(ddy, lagrange(columnPhase))
	}
}

// Profile returns the PSF at (x, y) as a function of the offset from its centre.
func (p *PSF) Profile(x, y float64) PSFProfile {
	var mix psfMixture
	mix.set(p, x, y)
	table := make([]float32, p.tableSize())
	mix.apply(table, p.Values)
	return func(dx, dy float64) float64 {
		if reach := float64(p.Reach); !(math.Abs(dx) <= reach && math.Abs(dy) <= reach) {
			return 0
		}
		return p.interpolate(table, dx, dy)
	}
}

// side returns the side of a plane.
func (p *PSF) side() int { return 2*(p.Reach+psfBorder) + 1 }

// tableSize returns the number of values in one monomial's table.
func (p *PSF) tableSize() int { return p.side() * p.side() * p.Oversampling * p.Oversampling }

// monomials returns those of the nearest position in the frame, since a polynomial runs wild outside.
func (p *PSF) monomials(storage *[maxPSFTerms]float64, x, y float64) []float64 {
	x, y = min(max(x, 0), float64(p.Width-1)), min(max(y, 0), float64(p.Height-1))
	return Monomials(storage[:0], p.Degree, x, y, p.Width, p.Height)
}

// locate returns the first tap for an offset from the centre, counted along the oversampled axis,
// and how far the offset lies past the third tap.
func (p *PSF) locate(offset float64) (first int, phase float64) {
	if math.IsNaN(offset) {
		offset = 0
	}
	u := (offset + float64(p.Reach+psfBorder)) * float64(p.Oversampling)
	return int(u) - 2, u - math.Floor(u)
}

// lagrange returns the weights of quintic interpolation, which keeps flux and centroid exactly.
func lagrange(t float64) [psfTaps]float32 {
	a, b, c, d, e, f := t+2, t+1, t, t-1, t-2, t-3
	return [psfTaps]float32{
		float32(b * c * d * e * f / -120), float32(a * c * d * e * f / 24), float32(a * b * d * e * f / -12),
		float32(a * b * c * e * f / 12), float32(a * b * c * d * f / -24), float32(a * b * c * d * e / 120),
	}
}

// lagrangeSlope returns the derivative of [lagrange], times a scale.
func lagrangeSlope(t float64, scale float32) [psfTaps]float32 {
	const step = 1.0 / 64
	slope, behind := lagrange(t+step), lagrange(t-step)
	for k := range slope {
		slope[k] = (slope[k] - behind[k]) * scale / (2 * step)
	}
	return slope
}

// psfMixture evaluates a PSF's polynomial at one position.
type psfMixture struct {
	terms   int
	offsets [maxPSFTerms]int
	weights [maxPSFTerms]float32
}

func (m *psfMixture) set(p *PSF, x, y float64) {
	var storage [maxPSFTerms]float64
	monomials := p.monomials(&storage, x, y)
	m.terms = len(monomials)
	for t, monomial := range monomials {
		m.offsets[t], m.weights[t] = t*p.tableSize(), float32(monomial)
	}
}

// apply fills dst from values, which start at the wanted place in the first table.
func (m *psfMixture) apply(dst, values []float32) {
	simd.Combine(dst, values, m.offsets[:m.terms], m.weights[:m.terms])
}

package cache

import (
	"math"

	"github.com/diastream/diastream/internal/healpix"
	"github.com/diastream/diastream/sky"
)

// Position is a place on the sky, or on a reference's pixels where there is no WCS.
type Position struct {
	// Grid is empty for the sky, where X and Y are right ascension and declination in degrees.
	// Otherwise it is a [Lineage]'s Name, and they are pixels of its first reference.
	Grid string
	X, Y float64
}

func (p Position) vector() healpix.Vector {
	if p.Grid == "" {
		return healpix.Direction(p.X, p.Y)
	}
	return healpix.Vector{p.X, p.Y, 1}
}

// toward returns the position a fraction of the way to q, which is close by.
func (p Position) toward(q Position, fraction float64) Position {
	v := p.vector().Toward(q.vector(), fraction)
	if p.X, p.Y = v[0], v[1]; p.Grid == "" {
		p.X, p.Y = v.Position()
	}
	return p
}

func (p *Position) layout(c *codec) {
	c.strings(&p.Grid)
	c.doubles(&p.X, &p.Y)
}

// Footprint is the corners of a frame, in the order (0, 0), (w, 0), (w, h), (0, h).
type Footprint [4]Position

func (f *Footprint) polygon() healpix.Polygon {
	return healpix.Polygon{f[0].vector(), f[1].vector(), f[2].vector(), f[3].vector()}
}

func (f *Footprint) finite() bool {
	var sum float64
	for _, corner := range f {
		sum += corner.X + corner.Y
	}
	return !math.IsNaN(sum) && !math.IsInf(sum, 0)
}

func (f *Footprint) layout(c *codec) {
	for i := range f {
		f[i].layout(c)
	}
}

// footprintOf returns nil for an exposure with no usable WCS.
func footprintOf(e *sky.Exposure) *Footprint {
	if e.WCS == nil || e.Image == nil {
		return nil
	}
	var f Footprint
	right, top := float64(e.Image.Width)-0.5, float64(e.Image.Height)-0.5
	for i, at := range [4][2]float64{{-0.5, -0.5}, {right, -0.5}, {right, top}, {-0.5, top}} {
		f[i].X, f[i].Y = e.WCS.ToSky(at[0], at[1])
	}
	if !f.finite() {
		return nil
	}
	return &f
}

// overlap returns the share of the smaller of two frames that the other covers, and the share of f.
func (f *Footprint) overlap(other *Footprint) (ofSmaller, ofOwn float64) {
	a, b := f.polygon().Frame(), other.polygon().Frame()
	ofOwn = a.ShareIn(b)
	return max(ofOwn, b.ShareIn(a)), ofOwn
}

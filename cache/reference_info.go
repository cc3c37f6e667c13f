package cache

import (
	"fmt"
	"time"

	"github.com/diastream/diastream/sky"
)

// ReferenceInfo describes a stored reference.
type ReferenceInfo struct {
	Key sky.Key
	// Version is a digest of the pixels as they were added.
	Version string
	Name    string // of the file
	Origin  string // where it is reloaded from; may be empty
	Added   time.Time

	Width, Height int
	Bytes         int64 // in memory
	Stars         int
	FWHM          float64    // pixels
	Footprint     *Footprint // nil with no WCS

	Lineage Lineage
	// Warnings is set only by [Store.AddReference].
	Warnings []string

	exposureID string
	shelf      string // of the pixels; no other reference or reload ever uses it
}

// Lineage ties a reference to those that it replaced, so that positions and fluxes carry over.
type Lineage struct {
	// Name is the Version of the first reference of the line. A replacement that cannot be tied
	// to its predecessor starts a new line.
	Name string
	// Unit is how many counts of the first reference make one count of this one.
	Unit float64
	// Affine takes this reference's pixel (x, y, 1) to the first one's.
	Affine [2][3]float64
}

// NewLineage returns the lineage of a reference that replaces none.
func NewLineage(name string) Lineage {
	return Lineage{Name: name, Unit: 1, Affine: [2][3]float64{{1, 0, 0}, {0, 1, 0}}}
}

// Position returns the place of one of the reference's pixels on the line's grid.
func (l *Lineage) Position(x, y float64) Position {
	a, b := l.Affine[0], l.Affine[1]
	return Position{Grid: l.Name, X: a[0]*x + a[1]*y + a[2], Y: b[0]*x + b[1]*y + b[2]}
}

// Pixel is the inverse of [Lineage.Position].
func (l *Lineage) Pixel(p Position) (x, y float64) {
	a, b := l.Affine[0], l.Affine[1]
	u, v, determinant := p.X-a[2], p.Y-b[2], a[0]*b[1]-a[1]*b[0]
	return (b[1]*u - a[1]*v) / determinant, (a[0]*v - b[0]*u) / determinant
}

func (r *ReferenceInfo) layout(c *codec) {
	c.key(&r.Key)
	c.strings(&r.Version, &r.Name, &r.Origin, &r.exposureID, &r.shelf, &r.Lineage.Name)
	c.time(&r.Added)
	c.ints(&r.Width, &r.Height, &r.Stars)
	integer(c, &r.Bytes)
	a, b := &r.Lineage.Affine[0], &r.Lineage.Affine[1]
	c.doubles(&r.FWHM, &r.Lineage.Unit, &a[0], &a[1], &a[2], &b[0], &b[1], &b[2])
	optional(c, &r.Footprint, func(f *Footprint) { f.layout(c) })
}

func (c *codec) key(k *sky.Key) { c.strings(&k.Field, &k.Detector, &k.Filter) }

// The catalog is one shelf, so that a replacement is atomic. It has a slot for each key, and one
// for each patch of sky that lists the keys that reach into it.
const (
	catalogShelf = "references"
	keyPrefix    = "key:"
	catalogOrder = 5 // cells of 1.8°
)

func keySlot(k sky.Key) slot {
	return slot{catalogShelf, fmt.Sprintf("%s%q/%q/%q", keyPrefix, k.Field, k.Detector, k.Filter)}
}

func cellSlot(cell int64) slot { return slot{catalogShelf, fmt.Sprint("sky:", cell)} }

type keyList []sky.Key

func (l *keyList) layout(c *codec) { each(c, (*[]sky.Key)(l), c.key) }

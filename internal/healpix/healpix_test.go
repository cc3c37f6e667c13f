package healpix

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// The cells are those that astropy-healpix gives.
func TestCell(t *testing.T) {
	for _, c := range []struct {
		ra, dec         float64
		order7, order20 int64
	}{
		{0.001, 0.002, 77824, 5222680233151}, {359.999, -0.003, 69631, 4672924416077},
		{150.1, 2.2, 109033, 7317084540467}, {266.4, -28.9, 115320, 7739036092952},
		{10.68, 41.27, 10836, 727210537986}, {45.3, 41.9, 6826, 458137775924},
		{83.8, -69.3, 132378, 8883786751139}, {200.2, 89.99, 49151, 3298534863270},
		{317.1, -89.97, 180224, 12094628114773}, {181.3, -41.7, 174761, 11728043068335},
		{271.5, 66.6, 64169, 4306358833966}, {90.01, 20.3, 97283, 6528564602737},
	} {
		if a, b := Cell(7, c.ra, c.dec), Cell(20, c.ra-360, c.dec); a != c.order7 || b != c.order20 {
			t.Errorf("(%g, %g) is in %d and %d, want %d and %d", c.ra, c.dec, a, b, c.order7, c.order20)
		}
	}
}

func TestCentresLieInTheirCells(t *testing.T) {
	for cell := range Count(4) {
		if ra, dec := centre(4, cell).Position(); Cell(4, ra, dec) != cell {
			t.Fatalf("the centre of %d is in %d", cell, Cell(4, ra, dec))
		}
	}
}

// A frame is drawn anywhere, often at a pole or a seam, and a point in it is looked for.
func TestCoverAndFrameHoldEveryPoint(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ra := rapid.OneOf(rapid.Float64Range(0, 360), rapid.SampledFrom([]float64{0, 45, 90, 360})).Draw(t, "ra")
		dec := rapid.OneOf(rapid.Float64Range(-90, 90), rapid.SampledFrom([]float64{-90, 0, 41.8103, 90})).Draw(t, "dec")
		size, mirror := rapid.Float64Range(1e-4, 0.05).Draw(t, "radians"), rapid.SampledFrom([]float64{-1, 1}).Draw(t, "mirror")
		sin, cos := math.Sincos(rapid.Float64Range(0, 7).Draw(t, "turn"))
		middle, east := Direction(ra, dec), Direction(ra+90, 0)
		north := middle.cross(east)
		at := func(u, v float64) (p Vector) {
			x, y := mirror*size*(u-0.3), size*(v-0.5)/2
			for i := range p {
				p[i] = middle[i] + (cos*x-sin*y)*east[i] + (sin*x+cos*y)*north[i]
			}
			return Direction(p.Position())
		}
		polygon := Polygon{at(0, 0), at(1, 0), at(1, 1), at(0, 1)}
		cells, frame := Cover(7, polygon, 0), polygon.Frame()
		for range 20 {
			u, v := rapid.Float64Range(1e-4, 1-1e-4).Draw(t, "u"), rapid.Float64Range(1e-4, 1-1e-4).Draw(t, "v")
			ra, dec := at(u, v).Position()
			gotU, gotV, inside := frame.Locate(at(u, v))
			if !slices.Contains(cells, Cell(7, ra, dec)) || !inside || math.Hypot(gotU-u, gotV-v) > 1e-5 {
				t.Fatalf("(%g, %g) is at (%g, %g), in cell %d of %v", u, v, gotU, gotV, Cell(7, ra, dec), cells)
			}
		}
		if _, _, inside := frame.Locate(Direction(ra+180, -dec)); inside {
			t.Fatal("the far side of the sky is inside")
		}
	})
}

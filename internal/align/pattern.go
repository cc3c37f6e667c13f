package align

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"github.com/diastream/diastream/sky"
)

// maxScale bounds how much finer or coarser one frame's pixels may be than the other's.
const maxScale = 12

// triangle is three stars. Its longest side runs from the first to the second, and the third is
// nearer the first. The apex is where the third lies once that side runs from 0 to 1: it is the
// same under any shift, rotation and scale, and a mirror conjugates it.
type triangle struct {
	stars [3]int
	apex  complex128
}

// bestPattern returns the likeliest similarity of a base, from triangles of bright stars.
func (m *matcher) bestPattern(base *sky.Registration) hypothesis {
	t := m.newTrial(base)
	theirs := make([]complex128, len(m.reference))
	for i := range theirs {
		theirs[i] = position(&m.reference[i])
	}
	// Neighbours agree only where both lists are equally dense on the sky, and either frame may
	// cover much more than the other, so lists of many lengths are paired.
	var done [][2]int
	for _, depth := range [][2]int{
		{12, 12}, {30, 30}, {20, 50}, {50, 20}, {100, 100}, {25, 150}, {150, 25}, {25, 400}, {400, 25}, {300, 300}, {25, 1200}, {1000, 25},
	} {
		if depth = [2]int{min(depth[0], len(t.placed)), min(depth[1], len(theirs))}; slices.Contains(done, depth) {
			continue
		}
		done = append(done, depth)
		if t.compare(base, triangles(t.placed[:depth[0]]), triangles(theirs[:depth[1]])) {
			break
		}
	}
	return t.best
}

// compare weighs each pair of like triangles, until one is certain.
func (t *trial) compare(base *sky.Registration, ours, theirs []triangle) (certain bool) {
	const tolerance = 0.008
	slices.SortFunc(theirs, func(a, b triangle) int { return cmp.Compare(real(a.apex), real(b.apex)) })
	for _, a := range ours {
		first, _ := slices.BinarySearchFunc(theirs, real(a.apex)-tolerance, func(b triangle, x float64) int {
			return cmp.Compare(real(b.apex), x)
		})
		for _, b := range theirs[first:] {
			if real(b.apex) > real(a.apex)+tolerance {
				break
			}
			if math.Abs(math.Abs(imag(a.apex))-math.Abs(imag(b.apex))) > tolerance {
				continue
			}
			if h, ok := t.join(base, a, b); ok && t.weigh(h) {
				return true
			}
		}
	}
	return false
}

// join returns the similarity that best takes one triangle to another, if it is a plausible one.
func (t *trial) join(base *sky.Registration, a, b triangle) (hypothesis, bool) {
	h := hypothesis{base: base, mirrored: imag(a.apex)*imag(b.apex) < 0, turn: 1, seeds: a.stars}
	var from, to [3]complex128
	for k := range from {
		from[k], to[k] = h.apply(t.placed[a.stars[k]]), position(&t.reference[b.stars[k]])
	}
	middle := (from[0] + from[1] + from[2]) / 3
	h.anchor = (to[0] + to[1] + to[2]) / 3
	var product complex128
	var squares float64
	for k := range from {
		product, squares = product+(to[k]-h.anchor)*cmplx.Conj(from[k]-middle), squares+norm(from[k]-middle)
	}
	h.turn = product / complex(squares, 0)
	h.shift = h.anchor - h.turn*middle
	scale := t.scale * cmplx.Abs(h.turn)
	h.drift = 0.002 + 0.5*t.slack(scale)/cmplx.Abs(to[1]-to[0])
	// Seeing differs, but not so much that one frame's stars are ten times as wide on the sky.
	widths := t.fwhm * scale / t.refFWHM
	return h, scale < maxScale && scale > 1.0/maxScale && widths < 10 && widths > 0.1
}

// triangles returns those that each point makes with pairs of its nearest neighbours.
func triangles(points []complex128) []triangle {
	const neighbours = 6
	var all []triangle
	seen := map[[3]int]bool{}
	for i := range points {
		near := nearestPoints(points, i, neighbours)
		for n, j := range near {
			for _, k := range near[:n] {
				if t := newTriangle(points, i, j, k); math.Abs(imag(t.apex)) > 0.04 && !seen[t.stars] {
					all, seen[t.stars] = append(all, t), true
				}
			}
		}
	}
	return all
}

func nearestPoints(points []complex128, i, count int) []int {
	near := make([]int, 0, count+1)
	for j, p := range points {
		if j == i {
			continue
		}
		slot := len(near)
		for slot > 0 && norm(p-points[i]) < norm(points[near[slot-1]]-points[i]) {
			slot--
		}
		if slot < count {
			near = slices.Insert(near, slot, j)[:min(len(near)+1, count)]
		}
	}
	return near
}

func newTriangle(points []complex128, i, j, k int) triangle {
	side := func(a, b int) float64 { return norm(points[a] - points[b]) }
	if side(j, k) > side(i, j) && side(j, k) >= side(i, k) {
		i, k = k, i
	} else if side(i, k) > side(i, j) {
		j, k = k, j
	}
	if side(j, k) < side(i, k) {
		i, j = j, i
	}
	return triangle{[3]int{i, j, k}, (points[k] - points[i]) / (points[j] - points[i])}
}

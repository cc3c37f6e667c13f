// Package cpu runs a subtraction's pixel loops on the processor's cores, in vector code.
//
// Work is cut into tiles that fit the first-level cache. The cuts depend on the problem alone and
// partial sums are added in their order, so the number of threads never changes a bit.
package cpu

import (
	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

type device struct{ threads int }

// New returns a device that uses the given number of threads, or every core if that is 0.
func New(threads int) backend.Device { return device{parallel.Workers(threads)} }

// copyWindow copies the rectangle r of src to dst, whose rows are stride apart. Beyond its edge,
// src repeats its nearest pixel.
func copyWindow(dst []float32, stride int, src *sky.Image, r backend.Patch) {
	before := min(max(-r.X, 0), r.Width)
	inside := max(min(r.X+r.Width, src.Width)-max(r.X, 0), 0)
	for y := range r.Height {
		from, to := src.Row(min(max(r.Y+y, 0), src.Height-1)), dst[y*stride:][:r.Width]
		fill(to[:before], from[0])
		if inside > 0 {
			copy(to[before:], from[r.X+before:][:inside])
		}
		fill(to[before+inside:], from[src.Width-1])
	}
}

// pasteWindow copies src, whose rows are stride apart, to the rectangle r of dst.
func pasteWindow(dst *sky.Image, r backend.Patch, src []float32, stride int) {
	for y := range r.Height {
		copy(dst.Row(r.Y + y)[r.X:], src[y*stride:][:r.Width])
	}
}

// grown returns r with a margin on every side.
func grown(r backend.Patch, margin int) backend.Patch {
	return backend.Patch{X: r.X - margin, Y: r.Y - margin, Width: r.Width + 2*margin, Height: r.Height + 2*margin}
}

func fill(dst []float32, value float32) {
	for i := range dst {
		dst[i] = value
	}
}

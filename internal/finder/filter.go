package finder

import (
	"math"

	"github.com/diastream/diastream/internal/simd"
)

// filter is a sparse convolution: out(x, y) = Σ weight·in(x+dx, y+dy). Nil changes nothing.
type filter []tap

type tap struct {
	dx, dy int
	weight float32
}

// squareFilter returns the taps of a size×size kernel that matter.
func squareFilter(weights []float32, size int) filter {
	least := 2e-4 * simd.Largest(weights)
	var f filter
	for i, weight := range weights {
		if math.Abs(float64(weight)) > float64(least) {
			f = append(f, tap{i%size - size/2, i/size - size/2, weight})
		}
	}
	return f
}

// unsharpFilter returns the identity less some of a Gaussian blur. With an amount below 1 it is
// positive definite, and so can serve as the inverse of a covariance.
func unsharpFilter(sigma, amount float64) filter {
	half := ceil(2.5 * sigma)
	size := 2*half + 1
	weights := make([]float32, size*size)
	for i := range weights {
		weights[i] = float32(math.Exp(-float64((i%size-half)*(i%size-half)+(i/size-half)*(i/size-half)) / (2 * sigma * sigma)))
	}
	simd.Scale(weights, -float32(amount)/sum(weights))
	weights[len(weights)/2]++
	return squareFilter(weights, size)
}

func (f filter) reach() (reach int) {
	for _, t := range f {
		reach = max(reach, t.dx, -t.dx, t.dy, -t.dy)
	}
	return reach
}

// spread returns the filter's standard deviation along one axis.
func (f filter) spread() float64 {
	var variance float32
	for _, t := range f {
		variance += t.weight * float32(t.dx*t.dx+t.dy*t.dy) / 2
	}
	return math.Sqrt(max(float64(variance), 0))
}

// power returns the factor by which the filter multiplies the variance of independent pixels.
func (f filter) power() (power float32) {
	if f == nil {
		return 1
	}
	for _, t := range f {
		power += t.weight * t.weight
	}
	return power
}

// circleGain returns the factor by which a correlation multiplies the variance of a circle's sum.
func (f filter) circleGain(radius float64) (gain float64) {
	if f == nil {
		return 1
	}
	for _, t := range f {
		apart := min(math.Hypot(float64(t.dx), float64(t.dy))/(2*radius), 1)
		gain += float64(t.weight) * (math.Acos(apart) - apart*math.Sqrt(1-apart*apart)) / (math.Pi / 2)
	}
	return max(gain, 0.05)
}

// convolver applies filters to square stamps, keeping its buffers between calls.
type convolver struct {
	padded, out, weights []float32
	offsets              []int
}

// apply sets dst, which may be src, to the filtered stamp. Beyond the stamp there are zeros.
func (c *convolver) apply(dst, src []float32, side int, f filter) {
	if f == nil {
		copy(dst, src)
		return
	}
	margin := f.reach()
	stride := side + 2*margin
	c.padded, c.out = resized(c.padded, stride*stride), resized(c.out, (side-1)*stride+side)
	clear(c.padded)
	for y := range side {
		copy(c.padded[(y+margin)*stride+margin:], src[y*side:][:side])
	}
	c.offsets, c.weights = c.offsets[:0], c.weights[:0]
	for _, t := range f {
		c.offsets, c.weights = append(c.offsets, (t.dy+margin)*stride+t.dx+margin), append(c.weights, t.weight)
	}
	simd.Combine(c.out, c.padded, c.offsets, c.weights)
	for y := range side {
		copy(dst[y*side:][:side], c.out[y*stride:])
	}
}

// resized returns a slice of n arbitrary values, which is buffer if that has room.
func resized[T any](buffer []T, n int) []T {
	if cap(buffer) < n {
		return make([]T, n, n+n/2)
	}
	return buffer[:n]
}

package backend

import "math"

// The interpolation of [Device.Resample] has SincTaps taps along each axis, and positions are
// rounded to 1/SincPhases of a pixel.
const (
	SincTaps   = 8
	SincPhases = 1024
)

// SincWeights returns the weights of pixels n−3 to n+4 for the position n+fraction. They are
// Lanczos's windowed sinc, nudged so that they keep both the flux and the centroid of a star.
func SincWeights(fraction float64) (weights [SincTaps]float64) {
	const reach = SincTaps / 2
	var window [SincTaps]float64
	var flux, shift, m0, m1, m2 float64
	for i := range weights {
		d := float64(i-reach+1) - fraction
		window[i] = sinc(d / reach)
		weights[i] = sinc(d) * window[i]
		flux, shift = flux+weights[i], shift+weights[i]*d
		m0, m1, m2 = m0+window[i], m1+window[i]*d, m2+window[i]*d*d
	}
	determinant := m0*m2 - m1*m1
	level, tilt := ((1-flux)*m2+shift*m1)/determinant, -(shift*m0+(1-flux)*m1)/determinant
	for i := range weights {
		weights[i] += window[i] * (level + tilt*(float64(i-reach+1)-fraction))
	}
	return weights
}

// SincTable returns [SincWeights] for each phase.
func SincTable() *[SincPhases][SincTaps]float32 {
	table := new([SincPhases][SincTaps]float32)
	for phase := range table {
		for i, weight := range SincWeights(float64(phase) / SincPhases) {
			table[phase][i] = float32(weight)
		}
	}
	return table
}

func sinc(x float64) float64 {
	switch {
	case x == 0:
		return 1
	case x == math.Trunc(x):
		return 0
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

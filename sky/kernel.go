package sky

// Kernel is a square filter that varies across a frame as a polynomial. It is applied as
//
//	out(x, y) = Σ K(l, m) · in(x+l, y+m),   |l|, |m| ≤ Size/2.
type Kernel struct {
	Size          int // odd
	Degree        int // of the polynomial; 0 for one filter everywhere
	Width, Height int // of the frame
	// Terms holds Size×Size values, row after row, for each monomial in the order of [Monomials].
	Terms [][]float32
}

// At returns the filter at (x, y), in dst if that has room.
func (k *Kernel) At(dst []float32, x, y float64) []float32 {
	var storage [15]float64
	monomials := Monomials(storage[:0], k.Degree, x, y, k.Width, k.Height)
	dst = append(dst[:0], k.Terms[0]...)
	for t, term := range k.Terms[1:] {
		weight := float32(monomials[t+1])
		for i, value := range term[:len(dst)] {
			dst[i] += weight * value
		}
	}
	return dst
}

// Sum returns the sum of the filter at (x, y).
func (k *Kernel) Sum(x, y float64) float64 {
	var sum float64
	for _, value := range k.At(nil, x, y) {
		sum += float64(value)
	}
	return sum
}

// Monomials appends 1, η, ξ, η², ηξ, ξ², … up to the given degree, where η and ξ are x and y
// measured from the centre of a frame in units of its width and height.
func Monomials(dst []float64, degree int, x, y float64, width, height int) []float64 {
	eta := (x - float64(width-1)/2) / float64(width)
	xi := (y - float64(height-1)/2) / float64(height)
	dst = append(dst, 1)
	for d := 1; d <= degree; d++ {
		lower := dst[len(dst)-d:]
		for _, monomial := range lower {
			dst = append(dst, monomial*eta)
		}
		dst = append(dst, lower[d-1]*xi)
	}
	return dst
}

package sky

import (
	"slices"
	"sync"
)

// Pool recycles planes, because the first touch of fresh memory can cost more than a convolution.
// The zero value is ready and safe for concurrent use; a nil Pool just allocates.
// A plane that recent requests have had no use for is left to the garbage collector.
type Pool struct {
	pixels shelf[float32]
	bits   shelf[MaskBits]
}

// Image returns an image whose pixels hold arbitrary values.
func (p *Pool) Image(width, height int) *Image {
	if p != nil {
		if pix := p.pixels.take(width * height); pix != nil {
			return &Image{Width: width, Height: height, Pix: pix}
		}
	}
	return NewImage(width, height)
}

// Mask returns a mask with no bit set.
func (p *Pool) Mask(width, height int) *Mask {
	if p != nil {
		if bits := p.bits.take(width * height); bits != nil {
			clear(bits)
			return &Mask{Width: width, Height: height, Bits: bits}
		}
	}
	return NewMask(width, height)
}

// ReleaseImage takes back an image that nothing uses any more, and empties it. Nil is ignored.
func (p *Pool) ReleaseImage(m *Image) {
	if p != nil && m != nil && m.Pix != nil {
		p.pixels.put(m.Pix)
		*m = Image{}
	}
}

// ReleaseMask takes back a mask that nothing uses any more, and empties it. Nil is ignored.
func (p *Pool) ReleaseMask(m *Mask) {
	if p != nil && m != nil && m.Bits != nil {
		p.bits.put(m.Bits)
		*m = Mask{}
	}
}

// shelfLife is how many requests may pass a plane over before it is dropped: a few exposures' worth.
const shelfLife = 48

type shelf[T any] struct {
	mu       sync.Mutex
	requests int
	planes   []shelved[T]
}

type shelved[T any] struct {
	values []T
	since  int // the count of requests when it was put back
}

// take returns the newest plane that holds n values without wasting half of itself, or nil.
func (s *shelf[T]) take(n int) []T {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests++
	s.planes = slices.DeleteFunc(s.planes, func(p shelved[T]) bool { return s.requests-p.since > shelfLife })
	for i, p := range slices.Backward(s.planes) {
		if n <= cap(p.values) && cap(p.values) <= 2*n {
			s.planes = slices.Delete(s.planes, i, i+1)
			return p.values[:n]
		}
	}
	return nil
}

func (s *shelf[T]) put(values []T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.planes) == shelfLife {
		s.planes = slices.Delete(s.planes, 0, 1)
	}
	s.planes = append(s.planes, shelved[T]{values, s.requests})
}

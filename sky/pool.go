package sky

import "sync"

// Pool recycles frame-sized planes, because the first touch of fresh memory costs more than a
// convolution. The zero value is ready and safe for concurrent use; a nil Pool just allocates.
// Planes that stay idle are left to the garbage collector.
type Pool struct {
	pixels, bits sync.Pool
}

// Image returns an image whose pixels hold arbitrary values.
func (p *Pool) Image(width, height int) *Image {
	if p != nil {
		if pix, ok := p.pixels.Get().(*[]float32); ok && cap(*pix) >= width*height {
			return &Image{Width: width, Height: height, Pix: (*pix)[:width*height]}
		}
	}
	return NewImage(width, height)
}

// Mask returns a mask with no bit set.
func (p *Pool) Mask(width, height int) *Mask {
	if p != nil {
		if bits, ok := p.bits.Get().(*[]MaskBits); ok && cap(*bits) >= width*height {
			mask := &Mask{Width: width, Height: height, Bits: (*bits)[:width*height]}
			clear(mask.Bits)
			return mask
		}
	}
	return NewMask(width, height)
}

// ReleaseImage takes back an image that nothing uses any more, and empties it. Nil is ignored.
func (p *Pool) ReleaseImage(m *Image) {
	if p != nil && m != nil && m.Pix != nil {
		pix := m.Pix
		*m = Image{}
		p.pixels.Put(&pix)
	}
}

// ReleaseMask takes back a mask that nothing uses any more, and empties it. Nil is ignored.
func (p *Pool) ReleaseMask(m *Mask) {
	if p != nil && m != nil && m.Bits != nil {
		bits := m.Bits
		*m = Mask{}
		p.bits.Put(&bits)
	}
}

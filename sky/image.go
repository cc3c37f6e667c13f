package sky

import "github.com/diastream/diastream/internal/hugepage"

// Image is a plane of pixels, stored row after row without padding.
type Image struct {
	Width, Height int
	Pix           []float32
}

// NewImage returns an image of zeros.
func NewImage(width, height int) *Image {
	return &Image{Width: width, Height: height, Pix: hugepage.Make[float32](width * height)}
}

// Row returns row y, which shares the image's storage.
func (m *Image) Row(y int) []float32 { return m.Pix[y*m.Width : (y+1)*m.Width] }

// At returns the pixel at (x, y), which must be inside the image.
func (m *Image) At(x, y int) float32 { return m.Pix[y*m.Width+x] }

// Contains reports whether (x, y) is a pixel of the image.
func (m *Image) Contains(x, y int) bool {
	return x >= 0 && y >= 0 && x < m.Width && y < m.Height
}

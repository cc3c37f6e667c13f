package fits

import (
	"slices"

	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// Template writes many small files that differ only in their pixels, without formatting the
// headers again.
type Template struct {
	headers [][]byte
	size    int
}

// NewTemplate returns the template of files with the headers of these planes of floats.
func NewTemplate(planes ...Plane) (t Template, err error) {
	t.headers, err = headers(planes)
	for i, header := range t.headers {
		t.size += len(header) + len(planes[i].data) + padding(len(planes[i].data))
	}
	return t, err
}

// Size returns the length of a file.
func (t Template) Size() int { return t.size }

// Append appends a file of images that are as many and as large as the template's planes.
func (t Template) Append(dst []byte, images ...*sky.Image) []byte {
	dst = slices.Grow(dst, t.size)
	for i, image := range images {
		dst = append(dst, t.headers[i]...)
		start, data := len(dst), bytesOf(image.Pix)
		dst = dst[:start+len(data)+padding(len(data))]
		simd.Swap32(dst[start:start+len(data)], data)
		clear(dst[start+len(data):])
	}
	return dst
}

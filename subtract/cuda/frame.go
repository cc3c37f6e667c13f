//go:build cuda

package cuda

import (
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/sky"
)

// Convolve filters a whole frame.
func (d *Device) Convolve(dst, src *sky.Image, kernel *sky.Kernel) error {
	if err := backend.CheckConvolve(dst, src, kernel); err != nil {
		return err
	}
	var terms []float32
	for _, term := range kernel.Terms {
		terms = append(terms, term...)
	}
	monomials := tileMonomials(src, kernel)
	return d.run(func(q *queue) {
		out := allocate[float32](q, len(dst.Pix))
		q.launch("convolve", extent{len(monomials) / len(kernel.Terms), 1}, extent{tileSide, tileWarps},
			out, uploadImage(q, src), src.Width, src.Height, upload(q, terms), upload(q, monomials), len(kernel.Terms), kernel.Size)
		download(q, dst.Pix, out)
	})
}

// tileMonomials returns the weights of a kernel's terms at the centre of each tile.
func tileMonomials(frame *sky.Image, kernel *sky.Kernel) []float32 {
	const centre = (tileSide - 1) / 2.0
	var monomials []float64
	for y := 0; y < frame.Height; y += tileSide {
		for x := 0; x < frame.Width; x += tileSide {
			monomials = sky.Monomials(monomials, kernel.Degree, float64(x)+centre, float64(y)+centre, kernel.Width, kernel.Height)
		}
	}
	weights := make([]float32, len(monomials))
	narrow(weights, monomials)
	return weights
}

// Resample interpolates a reference onto another grid. One that has a key stays on the GPU.
func (d *Device) Resample(dst, src *sky.Image, key string, warp *backend.Warp) error {
	if err := backend.CheckResample(dst, src, warp); err != nil {
		return err
	}
	var source block
	kept := d.memory.borrow(key, bytesOf[float32](len(src.Pix)))
	if kept != nil {
		defer d.memory.giveBack(kept)
		source = kept.block
	}
	var uploaded []block
	err := d.run(func(q *queue) {
		if kept == nil {
			source = uploadImage(q, src)
			uploaded = q.keep()
		}
		q.checkIndexable(dst)
		out := allocate[float32](q, len(dst.Pix))
		q.launch("resample", extent{covering(dst.Width, tileSide) * covering(dst.Height, resampleRows), 1}, extent{tileSide, resampleRows},
			out, dst.Width, dst.Height, source, src.Width, src.Height,
			upload(q, warp.X), upload(q, warp.Y), warp.Columns, warp.Rows, upload(q, d.sincTable))
		download(q, dst.Pix, out)
	})
	if err == nil && kept == nil {
		d.memory.settle(key, source)
	} else {
		d.memory.release(uploaded...)
	}
	return err
}

func flatSincTable() (table []float32) {
	for _, weights := range backend.SincTable() {
		table = append(table, weights[:]...)
	}
	return table
}

// uploadImage returns a scratch copy of an image, or a null pointer for nil.
func uploadImage(q *queue, image *sky.Image) block {
	if image == nil {
		return block{}
	}
	q.checkIndexable(image)
	return upload(q, image.Pix)
}

// checkIndexable refuses an image beyond the reach of the kernels' 32-bit indices.
func (q *queue) checkIndexable(image *sky.Image) {
	if len(image.Pix) > math.MaxInt32 {
		q.unsupported("an image of %d×%d pixels", image.Width, image.Height)
	}
}

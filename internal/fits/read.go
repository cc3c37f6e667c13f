package fits

import (
	"fmt"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// ReadImage returns the image after BZERO and BSCALE, with NaN for BLANK, in a plane from the pool.
// It uses up to threads cores, or all if that is 0.
func (h *HDU) ReadImage(pool *sky.Pool, threads int) (*sky.Image, error) {
	width, height, err := h.Size()
	if err != nil {
		return nil, err
	}
	decode, err := h.decoder()
	if err != nil {
		return nil, fmt.Errorf("HDU %d: %w", h.Index, err)
	}
	image := pool.Image(width, height)
	out := newFloatSink(h, image.Pix)
	if h.Compression == "" && h.Bitpix == -32 {
		err = h.readInPlace(out, threads)
	} else {
		err = decode(out, threads)
	}
	if err != nil {
		pool.ReleaseImage(image)
		return nil, fmt.Errorf("HDU %d: %w", h.Index, err)
	}
	return image, nil
}

// ReadFlags reads an image of flags, exactly, and adds classify(value) to each pixel of the mask.
// A value that is not a whole number is rounded away from 0, and NaN counts as every bit.
func (h *HDU) ReadFlags(mask *sky.Mask, threads int, classify func(uint64) sky.MaskBits) error {
	width, height, err := h.Size()
	if err != nil {
		return err
	}
	if width != mask.Width || height != mask.Height {
		return fmt.Errorf("HDU %d is %s, and the image %d×%d", h.Index, h.Shape(), mask.Width, mask.Height)
	}
	decode, err := h.decoder()
	if err == nil {
		err = decode(&flagSink{newScaling(h), mask.Bits, classify, classify(0)}, threads)
	}
	if err != nil {
		return fmt.Errorf("HDU %d: %w", h.Index, err)
	}
	return nil
}

// readInPlace reads 32-bit floats straight into their plane.
func (h *HDU) readInPlace(out *floatSink, threads int) error {
	const step = chunkSize / 4
	return forEach(threads, (len(out.pix)+step-1)/step, func(_, i int) error {
		pix := out.pix[i*step : min((i+1)*step, len(out.pix))]
		raw := bytesOf(pix)
		if err := readFull(h.file, raw, h.offset+int64(i)*chunkSize); err != nil {
			return err
		}
		simd.Swap32(raw, raw)
		if out.scaled() {
			putScaled(pix, pix, out.scaling)
		}
		return nil
	})
}

// decoder checks all that can be checked before the image's plane is allocated.
func (h *HDU) decoder() (func(out sink, threads int) error, error) {
	if h.Compression == "" {
		return h.decodePlain, nil
	}
	tiles, err := newTiling(h)
	if err != nil {
		return nil, err
	}
	return tiles.decode, nil
}

func (h *HDU) decodePlain(out sink, threads int) error {
	const step = chunkSize / 8
	count, size := int(product(h.Axes...)), int(pixelSize(h.Bitpix))
	scratch := make([]workspace, parallel.Workers(threads))
	return forEach(threads, (count+step-1)/step, func(worker, i int) error {
		w := &scratch[worker]
		raw := resize(&w.raw, min(step, count-i*step)*size)
		if err := readFull(h.file, raw, h.offset+int64(i*step)*int64(size)); err != nil {
			return err
		}
		w.parse(raw, h.Bitpix).send(out, i*step, 0, len(raw)/size)
		return nil
	})
}

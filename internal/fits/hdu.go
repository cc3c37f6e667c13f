package fits

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

// HDU is one header and its data.
type HDU struct {
	Index  int // 0 for the primary
	Header Header
	// Axes and Bitpix describe the image, once decompressed. Axes is empty if the HDU holds none.
	Axes   []int64
	Bitpix int
	// Compression is the tile compression's name, such as RICE_1, or "".
	Compression string

	file         source
	offset, size int64 // of the data
	limits       Limits
}

func readHDU(file source, offset int64, index int, limits Limits) (*HDU, error) {
	h := &HDU{Index: index, file: file, limits: limits}
	err := h.readHeader(offset)
	if err == nil {
		err = h.readLayout()
	}
	if err != nil {
		return nil, fmt.Errorf("HDU %d: %w", index, err)
	}
	return h, nil
}

func (h *HDU) readHeader(start int64) error {
	block := make([]byte, blockSize)
	for h.offset = start; h.offset-start < maxHeaderBytes; {
		n, err := h.file.ReadAt(block, h.offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		h.offset += blockSize
		for i := 0; i+cardSize <= n; i += cardSize {
			if string(bytes.TrimRight(block[i:i+8], " \x00")) == "END" {
				return nil
			}
			h.Header = appendCard(h.Header, block[i:i+cardSize])
		}
		if n < blockSize {
			return fmt.Errorf("%w: it ends inside a header", ErrTruncated)
		}
	}
	return fmt.Errorf("%w: a header has no END in %d bytes", ErrTooLarge, maxHeaderBytes)
}

// readAxes reads BITPIX and the NAXIS cards, whose names have a prefix in a compressed image.
func (h *HDU) readAxes(prefix string) (bitpix int, axes []int64, err error) {
	bitpix = int(h.Header.intOr(prefix+"BITPIX", 0))
	count := h.Header.intOr(prefix+"NAXIS", -1)
	if count < 0 || count > 99 {
		return 0, nil, h.badCard(prefix + "NAXIS")
	}
	if count > 0 && pixelSize(bitpix) == 0 {
		return 0, nil, h.badCard(prefix + "BITPIX")
	}
	for i := range count {
		key := fmt.Sprint(prefix, "NAXIS", i+1)
		if axes = append(axes, h.Header.intOr(key, -1)); axes[i] < 0 {
			return 0, nil, h.badCard(key)
		}
	}
	return bitpix, axes, nil
}

func (h *HDU) badCard(key string) error {
	if h.Header.Value(key) == nil {
		return fmt.Errorf("%w: %s is missing", ErrCorrupt, key)
	}
	return fmt.Errorf("%w: %s is %v", ErrCorrupt, key, h.Header.Value(key))
}

func (h *HDU) readLayout() error {
	bitpix, axes, err := h.readAxes("")
	if err != nil || len(axes) == 0 {
		return err
	}
	kind := strings.ToUpper(h.Header.Text("XTENSION"))
	groups := h.Index == 0 && axes[0] == 0 && h.Header.Value("GROUPS") == true
	if !groups && (h.Index == 0 || kind == "IMAGE" || kind == "IUEIMAGE") {
		if h.size = product(pixelSize(bitpix), product(axes...)); h.size > 0 {
			h.Bitpix, h.Axes = bitpix, axes
		}
		return nil
	}
	if groups {
		axes = axes[1:]
	}
	extra, count := max(h.Header.intOr("PCOUNT", 0), 0), max(h.Header.intOr("GCOUNT", 1), 1)
	h.size = product(pixelSize(bitpix), count, product(extra)+product(axes...))
	if kind == "BINTABLE" && h.Header.Value("ZIMAGE") == true {
		h.Compression = strings.ToUpper(h.Header.Text("ZCMPTYPE"))
		if h.Compression == "" {
			return h.badCard("ZCMPTYPE")
		}
		if h.Bitpix, h.Axes, err = h.readAxes("Z"); product(h.Axes...) == 0 {
			h.Axes = nil
		}
	}
	return err
}

// Name returns EXTNAME in upper case.
func (h *HDU) Name() string { return strings.ToUpper(h.Header.Text("EXTNAME")) }

// IsImage reports whether the HDU holds a two-dimensional image. Further axes of length 1 do not count.
func (h *HDU) IsImage() bool { return len(h.Axes) >= 2 && product(h.Axes[2:]...) == 1 }

// Size returns the size of the image, or why it cannot be read. Only after it succeeds is it safe
// to allocate that much.
func (h *HDU) Size() (width, height int, err error) {
	switch {
	case len(h.Axes) == 0:
		err = errors.New("it holds no image")
	case !h.IsImage():
		err = fmt.Errorf("its array is %s, not a two-dimensional image", h.Shape())
	case product(h.Axes...) > h.limits.MaxPixels:
		err = fmt.Errorf("an image of %s is %w of %d pixels", h.Shape(), ErrTooLarge, h.limits.MaxPixels)
	case h.offset+h.size > h.file.Size():
		err = fmt.Errorf("%w: it has %d bytes, and its image of %s needs %d", ErrTruncated, h.file.Size(), h.Shape(), h.offset+h.size)
	}
	if err != nil {
		return 0, 0, fmt.Errorf("HDU %d: %w", h.Index, err)
	}
	return int(h.Axes[0]), int(h.Axes[1]), nil
}

// Shape returns the axes as text, such as 2048×4096.
func (h *HDU) Shape() string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(h.Axes), "[]"), " ", "×")
}

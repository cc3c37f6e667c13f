package fits

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/diastream/diastream/internal/parallel"
)

var errShortTile = errors.New("its data ends before its pixels do")

// tiling is a tile-compressed image, as in section 10 of the FITS standard, version 4.0.
type tiling struct {
	*HDU
	*table
	width, height         int
	tileWidth, tileHeight int
	across, count         int // tiles in a row, and in all

	packed, gzipped, plain *column // a tile is in the first of these that is not empty
	quantised              *quantisation
	unpack                 unpacker
}

// unpacker decodes a tile of the given size from the column of compressed data.
type unpacker func(w *workspace, data []byte, width, height int) (values, error)

func newTiling(h *HDU) (t *tiling, err error) {
	t = &tiling{HDU: h, width: int(h.Axes[0]), height: int(h.Axes[1])}
	t.tileWidth = int(min(h.Header.intOr("ZTILE1", h.Axes[0]), h.Axes[0]))
	t.tileHeight = int(min(h.Header.intOr("ZTILE2", 1), h.Axes[1]))
	if t.tileWidth < 1 || t.tileHeight < 1 {
		return nil, fmt.Errorf("%w: its tiles are %d×%d", ErrCorrupt, t.tileWidth, t.tileHeight)
	}
	t.across = (t.width + t.tileWidth - 1) / t.tileWidth
	t.count = t.across * ((t.height + t.tileHeight - 1) / t.tileHeight)
	if t.table, err = readTable(h, t.count); err != nil {
		return nil, err
	}
	t.packed, t.gzipped, t.plain = t.columns["COMPRESSED_DATA"], t.columns["GZIP_COMPRESSED_DATA"], t.columns["UNCOMPRESSED_DATA"]
	t.quantised = newQuantisation(h, t.table)
	if t.unpack, err = t.unpacker(); err != nil {
		return nil, err
	}
	return t, t.checkTiles()
}

// checkTiles makes sure that every tile is there, and that there is data enough for the pixels claimed.
func (t *tiling) checkTiles() error {
	// Rice and deflate pack at most about a thousand pixels in a byte. The other two have no bound.
	const densest = 4096
	var size int64
	for i := range t.count {
		_, s, err := t.locate(i)
		if err != nil {
			return err
		}
		size += s.size
	}
	if size > t.heapEnd-t.heapStart+product(16, product(t.Axes...)) {
		return fmt.Errorf("%w: its tiles overlap", ErrCorrupt)
	}
	if t.Compression != "HCOMPRESS_1" && t.Compression != "PLIO_1" && size < product(t.Axes...)/densest {
		return fmt.Errorf("%w: %d bytes of %s cannot hold %s pixels", ErrCorrupt, size, t.Compression, t.Shape())
	}
	return nil
}

// parameter returns a setting of the compression.
func (t *tiling) parameter(name string, fallback int64) int64 {
	for i := 1; i < 10; i++ {
		if strings.EqualFold(t.Header.Text(fmt.Sprint("ZNAME", i)), name) {
			if t.Header.Value(fmt.Sprint("ZVAL", i)) == true {
				return 1
			}
			return t.Header.intOr(fmt.Sprint("ZVAL", i), fallback)
		}
	}
	return fallback
}

func (t *tiling) unpacker() (unpacker, error) {
	ints := func(decode func(w *workspace, dst []int32, data []byte, width int) error) unpacker {
		return func(w *workspace, data []byte, width, height int) (values, error) {
			dst := resize(&w.ints, width*height)
			return values{ints: dst}, decode(w, dst, data, width)
		}
	}
	floats := t.Bitpix < 0 && t.quantised == nil
	switch t.Compression {
	case "RICE_1", "RICE_ONE":
		block, size := t.parameter("BLOCKSIZE", 32), t.parameter("BYTEPIX", 4)
		if block < 1 || block > 1<<16 || size != 1 && size != 2 && size != 4 {
			return nil, fmt.Errorf("%w: Rice has no blocks of %d pixels of %d bytes", ErrCorrupt, block, size)
		}
		return ints(func(_ *workspace, dst []int32, data []byte, _ int) error {
			return decodeRice(dst, data, int(block), int(size))
		}), nil
	case "HCOMPRESS_1":
		smooth := t.parameter("SMOOTH", 0) != 0
		return ints(func(w *workspace, dst []int32, data []byte, width int) error {
			return w.hcompress.decode(dst, data, width, t.Bitpix, smooth)
		}), nil
	case "PLIO_1":
		var offset int32
		if t.Bitpix == 16 && t.Header.floatOr("BZERO", 0) == 1<<15 { // PLIO has no negative numbers
			offset = 1 << 15
		}
		return ints(func(_ *workspace, dst []int32, data []byte, _ int) error { return decodePLIO(dst, data, offset) }), nil
	case "GZIP_1", "GZIP_2":
		return func(w *workspace, data []byte, width, height int) (values, error) {
			return w.gunzip(data, width*height, floats, t.Compression == "GZIP_2")
		}, nil
	case "NOCOMPRESS":
		return func(w *workspace, data []byte, width, height int) (values, error) {
			return w.parseTile(data, width*height, floats)
		}, nil
	}
	return nil, fmt.Errorf("tile compression %s is not supported", t.Compression)
}

func (t *tiling) locate(tile int) (*column, span, error) {
	for _, c := range [...]*column{t.packed, t.gzipped, t.plain} {
		if s, err := t.array(c, tile); err != nil || s.size > 0 {
			return c, s, err
		}
	}
	return nil, span{}, fmt.Errorf("%w: tile %d has no data", ErrCorrupt, tile+1)
}

func (t *tiling) decode(out sink, threads int) error {
	batch := max(1, chunkSize/2/(t.tileWidth*t.tileHeight))
	scratch := make([]workspace, parallel.Workers(threads))
	return forEach(threads, (t.count+batch-1)/batch, func(worker, i int) error {
		return t.decodeBatch(&scratch[worker], out, i*batch, min((i+1)*batch, t.count))
	})
}

// decodeBatch reads each run of tiles that follow one another in the file with one call.
func (t *tiling) decodeBatch(w *workspace, out sink, first, end int) error {
	for first < end {
		var run span
		next := first
		for ; next < end; next++ {
			_, s, _ := t.locate(next)
			if next == first {
				run.offset = s.offset
			} else if s.offset != run.offset+run.size {
				break
			}
			run.size += s.size
		}
		data := resize(&w.raw, int(run.size))
		if err := readFull(t.file, data, run.offset); err != nil {
			return err
		}
		for ; first < next; first++ {
			c, s, _ := t.locate(first)
			if err := t.decodeTile(w, out, first, c, data[s.offset-run.offset:][:s.size]); err != nil {
				return fmt.Errorf("%w: %s tile %d: %w", ErrCorrupt, t.Compression, first+1, err)
			}
		}
	}
	return nil
}

func (t *tiling) decodeTile(w *workspace, out sink, tile int, from *column, data []byte) (err error) {
	x, y := tile%t.across*t.tileWidth, tile/t.across*t.tileHeight
	width, height := min(t.tileWidth, t.width-x), min(t.tileHeight, t.height-y)
	var v values
	switch from {
	case t.packed:
		v, err = t.unpack(w, data, width, height)
	case t.gzipped:
		v, err = w.gunzip(data, width*height, t.Bitpix < 0, false)
	default:
		v, err = w.parseTile(data, width*height, from.holds == 'E' || from.holds == 'D')
	}
	if err != nil {
		return err
	}
	if v.ints != nil && t.quantised != nil {
		floats := resize(&w.floats, len(v.ints))
		t.quantised.restore(floats, v.ints, tile)
		v = values{floats: floats}
	}
	for row := range height {
		v.send(out, (y+row)*t.width+x, row*width, (row+1)*width)
	}
	return nil
}

// gunzip decodes a tile of n pixels. If shuffled, it holds their first bytes, then their second, and so on.
func (w *workspace) gunzip(data []byte, n int, floats, shuffled bool) (values, error) {
	if err := w.gzip.Reset(bytes.NewReader(data)); err != nil {
		return values{}, err
	}
	w.gzip.Multistream(false)
	buffer := bytes.NewBuffer(w.unpacked[:0])
	if _, err := buffer.ReadFrom(io.LimitReader(&w.gzip, 8*int64(n)+1)); err != nil {
		return values{}, err
	}
	w.unpacked = buffer.Bytes()
	raw := w.unpacked
	if size := len(raw) / n; shuffled && size > 1 && len(raw) == size*n {
		raw = resize(&w.ordered, len(raw))
		for k := range size {
			for i, b := range w.unpacked[k*n : (k+1)*n] {
				raw[i*size+k] = b
			}
		}
	}
	return w.parseTile(raw, n, floats)
}

// parseTile takes the size of a pixel from the data, because old writers widened every integer to 32 bits.
func (w *workspace) parseTile(raw []byte, n int, floats bool) (values, error) {
	bitpix := 8 * (len(raw) / n)
	if floats {
		bitpix = -bitpix
	}
	if len(raw)%n != 0 || pixelSize(bitpix) == 0 {
		return values{}, fmt.Errorf("it has %d bytes for %d pixels", len(raw), n)
	}
	return w.parse(raw, bitpix), nil
}

package fits

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
)

// hcompress decodes White's H-compression (1992): the coefficients of a Haar transform, stored a
// bit plane at a time as quadtrees. Its fields are buffers.
type hcompress struct {
	coefficients, spare []int64
	codes, parents      []byte
}

// grid is a rectangle within rows of a given stride.
type grid struct {
	cells                 []int64
	width, height, stride int
}

// halved returns a length after a number of halvings that each round up.
func halved(n, times int) int { return (n + 1<<times - 1) >> times }

// levels returns how many halvings bring a rectangle down to one cell.
func levels(width, height int) int { return bits.Len(uint(max(width, height, 1) - 1)) }

func (h *hcompress) decode(dst []int32, data []byte, width, bitpix int, smooth bool) error {
	const headerSize = 25
	height := len(dst) / width
	if len(data) < headerSize || data[0] != 0xdd || data[1] != 0x99 {
		return errors.New("it does not begin as H-compressed data does")
	}
	if rows, columns := binary.BigEndian.Uint32(data[2:]), binary.BigEndian.Uint32(data[6:]); int(rows) != height || int(columns) != width {
		return fmt.Errorf("it says that it is %d×%d, not %d×%d", columns, rows, width, height)
	}
	g := grid{resize(&h.coefficients, len(dst)), width, height, width}
	clear(g.cells)
	if err := h.readCoefficients(g, &bitReader{data: data[headerSize:]}, data[22:25]); err != nil {
		return err
	}
	g.cells[0] = int64(binary.BigEndian.Uint64(data[14:]))
	step := int64(int32(binary.BigEndian.Uint32(data[10:])))
	if step > 1 {
		for i := range g.cells {
			g.cells[i] *= step
		}
	}
	var slack int64
	if smooth {
		slack = step / 2
	}
	invertHaar(g, resize(&h.spare, len(dst)), slack)
	// Lossy tiles can overshoot the range of their type.
	low, high := int64(math.MinInt32), int64(math.MaxInt32)
	switch bitpix {
	case 8:
		low, high = 0, math.MaxUint8
	case 16:
		low, high = math.MinInt16, math.MaxInt16
	}
	for i, value := range g.cells {
		dst[i] = int32(min(max(value, low), high))
	}
	return nil
}

// readCoefficients reads the magnitudes, a quadrant at a time, and then the signs.
func (h *hcompress) readCoefficients(g grid, r *bitReader, planes []byte) error {
	left, top := halved(g.width, 1), halved(g.height, 1)
	for i := range 4 {
		right, lower := i&1, i>>1
		start := min(lower*top*g.stride+right*left, len(g.cells))
		quadrant := grid{g.cells[start:], (g.width + 1 - right) / 2, (g.height + 1 - lower) / 2, g.stride}
		if planes[right+lower] > 63 {
			return fmt.Errorf("it claims %d bit planes", planes[right+lower])
		}
		for bit := int(planes[right+lower]) - 1; bit >= 0; bit-- {
			if err := h.readPlane(quadrant, r, bit); err != nil {
				return err
			}
		}
	}
	if r.take(4) != 0 {
		return errors.New("its bit planes do not end where they should")
	}
	r.at = (r.at + 7) &^ 7
	for i, value := range g.cells {
		if value != 0 && r.take(1) == 1 {
			g.cells[i] = -value
		}
	}
	if r.overrun() {
		return errShortTile
	}
	return nil
}

// readPlane reads one bit of each cell. A code is the four bits of a 2×2 block, first cell highest.
func (h *hcompress) readPlane(g grid, r *bitReader, bit int) error {
	across := halved(g.width, 1)
	var codes []byte
	switch r.take(4) {
	case 0:
		codes = resize(&h.codes, across*halved(g.height, 1))
		for i := range codes {
			codes[i] = byte(r.take(4))
		}
	case 15:
		codes = h.readQuadtree(r, g.width, g.height)
	default:
		return errors.New("a bit plane is in no known format")
	}
	if r.overrun() {
		return errShortTile
	}
	for y := range g.height {
		row, blocks := g.cells[y*g.stride:], codes[y/2*across:]
		for x := range g.width {
			row[x] |= int64(quarter(blocks[x/2], x, y)) << bit
		}
	}
	return nil
}

func quarter(code byte, x, y int) byte { return code >> (3 - x&1 - y&1<<1) & 1 }

// readQuadtree reads codes from coarse to fine. Only blocks whose parent's bit is set have one.
func (h *hcompress) readQuadtree(r *bitReader, width, height int) []byte {
	codes := resize(&h.codes, 1)
	codes[0] = r.huffman()
	for level := levels(width, height) - 1; level > 0; level-- {
		parents := codes
		h.codes, h.parents = h.parents, h.codes
		across, down, parentsAcross := halved(width, level), halved(height, level), halved(width, level+1)
		codes = resize(&h.codes, across*down)
		for y := down - 1; y >= 0; y-- {
			for x := across - 1; x >= 0; x-- {
				codes[y*across+x] = 0
				if quarter(parents[y/2*parentsAcross+x/2], x, y) != 0 {
					codes[y*across+x] = r.huffman()
				}
			}
		}
	}
	return codes
}

// huffman reads one code of a quadtree, which takes three to six bits.
func (r *bitReader) huffman() byte {
	switch six := r.peek() >> 58; {
	case six < 32:
		r.at += 3
		return 1 << (six >> 3)
	case six < 52:
		r.at += 4
		return [...]byte{3, 5, 10, 12, 15}[six>>2-8]
	case six < 62:
		r.at += 5
		return [...]byte{6, 7, 9, 11, 13}[six>>1-26]
	default:
		r.at += 6
		return [...]byte{0, 14}[six-62]
	}
}

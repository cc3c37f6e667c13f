package difference

import (
	"encoding/binary"
	"unsafe"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// Rule sets the bits To in the square of pixels within Radius of any pixel that has a bit of From.
type Rule struct {
	From, To sky.MaskBits
	Radius   int
}

const maskBandRows = 128

// Spread applies rules to the bits of src, and adds the result to dst, a separate mask of its size.
func Spread(dst, src *sky.Mask, rules []Rule, threads int) {
	var (
		watched sky.MaskBits
		reach   int
	)
	for _, rule := range rules {
		watched |= rule.From
		reach = max(reach, rule.Radius)
	}
	parallel.Bands(threads, dst.Height, maskBandRows, func(_, y0, y1 int) {
		for y := max(y0-reach, 0); y < min(y1+reach, src.Height); y++ {
			row := src.Row(y)
			for x := nextSet(row, 0, watched); x < len(row); {
				end := nextDifferent(row, x)
				for _, rule := range rules {
					if row[x]&rule.From == 0 {
						continue
					}
					r := rule.Radius
					top, bottom := max(y-r, y0), min(y+r+1, y1)
					if r > 0 && y > max(y0-r, 0) && allSet(src.Row(y - 1)[x:end], rule.From) {
						top = max(top, y+r) // the row before has marked the rest
					}
					for j := top; j < bottom; j++ {
						setAll(dst.Row(j)[max(x-r, 0):min(end+r, dst.Width)], rule.To)
					}
				}
				x = nextSet(row, end, watched)
			}
		}
	})
}

// MarkBorder sets bits in every pixel less than width from the edge of the frame.
func MarkBorder(m *sky.Mask, bits sky.MaskBits, width int) {
	for y := range m.Height {
		row := m.Row(y)
		if y < width || y >= m.Height-width || 2*width >= m.Width {
			setAll(row, bits)
			continue
		}
		setAll(row[:width], bits)
		setAll(row[m.Width-width:], bits)
	}
}

// The functions below take eight pixels at a time, since most of a mask is long runs.

func word(row []sky.MaskBits) *[8]byte { return (*[8]byte)(unsafe.Pointer((*[8]sky.MaskBits)(row))) }

func load(row []sky.MaskBits) uint64 { return binary.LittleEndian.Uint64(word(row)[:]) }

func repeated(bits sky.MaskBits) uint64 { return uint64(bits) * 0x0101010101010101 }

// nextSet returns the first index from x on that has one of the bits, or len(row).
func nextSet(row []sky.MaskBits, x int, bits sky.MaskBits) int {
	all := repeated(bits)
	for ; x+32 <= len(row); x += 32 {
		if r := row[x : x+32]; (load(r)|load(r[8:])|load(r[16:])|load(r[24:]))&all != 0 {
			break
		}
	}
	for x < len(row) && row[x]&bits == 0 {
		x++
	}
	return x
}

// nextDifferent returns the end of the run of equal values that starts at x.
func nextDifferent(row []sky.MaskBits, x int) int {
	value := row[x]
	for x+8 <= len(row) && load(row[x:]) == repeated(value) {
		x += 8
	}
	for x < len(row) && row[x] == value {
		x++
	}
	return x
}

// allSet reports whether every pixel has one of the bits.
func allSet(row []sky.MaskBits, bits sky.MaskBits) bool {
	for x := 0; x < len(row); x = nextDifferent(row, x) {
		if row[x]&bits == 0 {
			return false
		}
	}
	return true
}

func setAll(row []sky.MaskBits, bits sky.MaskBits) {
	for ; len(row) >= 8; row = row[8:] {
		binary.LittleEndian.PutUint64(word(row)[:], load(row)|repeated(bits))
	}
	for i := range row {
		row[i] |= bits
	}
}

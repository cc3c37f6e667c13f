package fits

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// table is the binary table in which a compressed image keeps one row for each tile.
type table struct {
	rows               []byte
	rowSize            int
	heapStart, heapEnd int64 // in the file
	columns            map[string]*column
}

type column struct {
	offset int
	kind   byte // the TFORM letter
	holds  byte // the letter of the array's elements, if kind is P or Q
}

// span is where a variable-length array lies in the file.
type span struct{ offset, size int64 }

func fieldSize(kind byte) int64 {
	return map[byte]int64{'L': 1, 'B': 1, 'A': 1, 'I': 2, 'J': 4, 'E': 4, 'K': 8, 'D': 8, 'C': 8, 'P': 8, 'M': 16, 'Q': 16}[kind]
}

// readTable reads the rows of an HDU whose data is known to be inside the file.
func readTable(h *HDU, tiles int) (*table, error) {
	rowSize, rows := h.Header.intOr("NAXIS1", 0), h.Header.intOr("NAXIS2", 0)
	size := product(max(rowSize, 0), max(rows, 0))
	if rows != int64(tiles) || size == 0 || size > h.size {
		return nil, fmt.Errorf("%w: its table has %d rows of %d bytes for %d tiles", ErrCorrupt, rows, rowSize, tiles)
	}
	heap := h.Header.intOr("THEAP", size)
	if heap < 0 || heap > h.size {
		return nil, h.badCard("THEAP")
	}
	t := &table{rowSize: int(rowSize), heapStart: h.offset + heap, heapEnd: h.offset + h.size, columns: map[string]*column{}}
	if err := t.readColumns(h); err != nil {
		return nil, err
	}
	t.rows = make([]byte, size)
	return t, readFull(h.file, t.rows, h.offset)
}

func (t *table) readColumns(h *HDU) error {
	var offset int64
	for i := range min(h.Header.intOr("TFIELDS", 0), 999) {
		key := fmt.Sprint("TFORM", i+1)
		form := strings.ToUpper(h.Header.Text(key))
		letters := strings.TrimLeft(form, "0123456789")
		repeat, err := strconv.ParseInt(form[:len(form)-len(letters)], 10, 32)
		if letters == form {
			repeat, err = 1, nil
		}
		if err != nil || letters == "" || fieldSize(letters[0]) == 0 {
			return h.badCard(key)
		}
		c := &column{offset: int(offset), kind: letters[0], holds: (letters + " ")[1]}
		if offset += repeat * fieldSize(c.kind); offset > int64(t.rowSize) {
			return fmt.Errorf("%w: its columns are wider than its rows", ErrCorrupt)
		}
		if repeat > 0 {
			t.columns[strings.ToUpper(h.Header.Text(fmt.Sprint("TTYPE", i+1)))] = c
		}
	}
	return nil
}

// number returns a cell, or the fallback if there is no such column of numbers.
func (t *table) number(c *column, row int, fallback float64) float64 {
	if c == nil {
		return fallback
	}
	switch cell := t.rows[row*t.rowSize+c.offset:]; c.kind {
	case 'I':
		return float64(int16(binary.BigEndian.Uint16(cell)))
	case 'J':
		return float64(int32(binary.BigEndian.Uint32(cell)))
	case 'K':
		return float64(int64(binary.BigEndian.Uint64(cell)))
	case 'E':
		return float64(math.Float32frombits(binary.BigEndian.Uint32(cell)))
	case 'D':
		return math.Float64frombits(binary.BigEndian.Uint64(cell))
	}
	return fallback
}

// array returns where a cell's array is. It is empty if there is no such column of arrays.
func (t *table) array(c *column, row int) (span, error) {
	if c == nil {
		return span{}, nil
	}
	var count, offset uint64
	switch cell := t.rows[row*t.rowSize+c.offset:]; c.kind {
	case 'P':
		count, offset = uint64(binary.BigEndian.Uint32(cell)), uint64(binary.BigEndian.Uint32(cell[4:]))
	case 'Q':
		count, offset = binary.BigEndian.Uint64(cell), binary.BigEndian.Uint64(cell[8:])
	}
	if count == 0 {
		return span{}, nil
	}
	element := uint64(1)
	if c.holds != 'B' {
		element = uint64(fieldSize(c.holds))
	}
	if room := uint64(t.heapEnd - t.heapStart); count > room || offset > room || offset+count*element > room {
		return span{}, fmt.Errorf("%w: tile %d lies outside the table's heap", ErrCorrupt, row+1)
	}
	return span{t.heapStart + int64(offset), int64(count * element)}, nil
}

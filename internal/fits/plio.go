package fits

import "encoding/binary"

// The instructions of IRAF's line lists. Each is 16 bits: the opcode in the top four, then a number.
const (
	plioZeros       = iota // that many zeros
	plioSet                // set the value, taking its high bits from the next word
	plioRaise              // raise the value
	plioLower              // lower it
	plioRun                // that many pixels of the value
	plioZerosAndOne        // that many pixels, of which only the last has the value
	plioRaiseAndOne        // raise the value and give it to one pixel
	plioLowerAndOne
)

// decodePLIO decodes a line list, less an offset. Pixels past the list's end are zero.
func decodePLIO(dst []int32, data []byte, offset int32) error {
	word := func(i int) int { return int(int16(binary.BigEndian.Uint16(data[2*i:]))) }
	words := len(data) / 2
	if words < 3 || word(2) <= 0 && words < 5 {
		return errShortTile
	}
	first, end := 3, word(2)
	if end <= 0 { // the newer, longer header
		first, end = word(1), word(4)<<15+word(3)
	}
	if first < 0 || end > words {
		return errShortTile
	}
	emit := func(count int, value int32) {
		run := dst[:max(0, min(count, len(dst)))]
		for i := range run {
			run[i] = value - offset
		}
		dst = dst[len(run):]
	}
	value := int32(1)
	for i := first; i < end; i++ {
		switch opcode, n := word(i)>>12, word(i)&0xfff; opcode {
		case plioZeros:
			emit(n, 0)
		case plioSet:
			if i++; i == end {
				return errShortTile
			}
			value = int32(word(i)<<12 + n)
		case plioRaise:
			value += int32(n)
		case plioLower:
			value -= int32(n)
		case plioRun:
			emit(n, value)
		case plioZerosAndOne:
			emit(n-1, 0)
			emit(min(n, 1), value)
		case plioRaiseAndOne:
			value += int32(n)
			emit(1, value)
		case plioLowerAndOne:
			value -= int32(n)
			emit(1, value)
		}
	}
	emit(len(dst), 0)
	return nil
}

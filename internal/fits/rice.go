package fits

import (
	"encoding/binary"
	"math/bits"
)

// decodeRice decodes a tile of integers of 1, 2 or 4 bytes. After the first pixel come blocks of
// differences between neighbours. Each block says how many low bits of a difference are stored as
// they are; the rest of it is stored as a run of zeros closed by a one.
func decodeRice(dst []int32, data []byte, block, size int) error {
	width := uint(8 * size)
	splitBits, verbatim := uint(2+bits.Len(uint(size))), [...]uint{1: 7, 2: 15, 4: 26}[size]
	r := bitReader{data: data}
	last := r.take(width)
	for start := 0; start < len(dst) && !r.overrun(); start += block {
		out := dst[start:min(start+block, len(dst))]
		switch split := uint(r.take(splitBits)); split {
		case 0:
			for i := range out {
				out[i] = int32(last)
			}
		case verbatim:
			for i := range out {
				last += unfold(r.take(width))
				out[i] = int32(last)
			}
		default:
			last = r.riceBlock(out, last, split-1)
		}
	}
	if r.overrun() {
		return errShortTile
	}
	switch size {
	case 1:
		for i, value := range dst {
			dst[i] = value & 0xff
		}
	case 2:
		for i, value := range dst {
			dst[i] = int32(int16(value))
		}
	}
	return nil
}

// unfold maps 0, 1, 2, 3, … to 0, −1, 1, −2, …
func unfold(code uint32) uint32 { return code>>1 ^ -(code & 1) }

func (r *bitReader) riceBlock(out []int32, last uint32, low uint) uint32 {
	for len(out) > 0 {
		done := riceQuads(r, out, low)
		if done == 0 {
			done = min(4, len(out))
			for i := range done {
				out[i] = int32(r.riceCode(low))
			}
		}
		for i, code := range out[:done] {
			last += unfold(uint32(code))
			out[i] = int32(last)
		}
		out = out[done:]
	}
	return last
}

// riceQuads reads codes four to a word for as long as they fit, and returns how many it read.
// Loading once for four, with no test between them, is what makes it fast.
func riceQuads(r *bitReader, codes []int32, low uint) (done int) {
	data, at := r.data, r.at
	for ; done+4 <= len(codes) && at>>3+8 <= uint(len(data)); done += 4 {
		quad := codes[done : done+4 : done+4]
		word, used := binary.BigEndian.Uint64(data[at>>3:])<<(at&7), uint(0)
		quad[0], word, used = riceStep(word, used, low)
		quad[1], word, used = riceStep(word, used, low)
		quad[2], word, used = riceStep(word, used, low)
		quad[3], _, used = riceStep(word, used, low)
		if used > wordBits {
			break
		}
		at += used
	}
	r.at = at
	return done
}

// riceStep takes one code from the top of a word. The result is void once used passes the word's end.
func riceStep(word uint64, used, low uint) (code int32, rest uint64, nowUsed uint) {
	zeros := uint(bits.LeadingZeros64(word | 1))
	length := zeros + low + 1
	// The code's own bits hold the closing one, which the run of zeros makes up for.
	return int32(uint(word>>(-length&63)) + (zeros-1)<<(low&63)), word << (length & 63), used + length
}

// riceCode reads one code of any length.
func (r *bitReader) riceCode(low uint) uint32 {
	start := r.at
	for !r.overrun() {
		zeros := min(uint(bits.LeadingZeros64(r.peek())), wordBits)
		if r.at += zeros; zeros < wordBits {
			break
		}
	}
	high := uint32(r.at - start)
	r.at++
	return high<<low | r.take(low)
}

package fits

import "encoding/binary"

// wordBits is how many of the bits that [bitReader.peek] returns are sure to be the stream's.
const wordBits = 57

// bitReader reads a stream from the high bit of its first byte. Past its end it reads zeros.
type bitReader struct {
	data []byte
	at   uint // in bits
}

func (r *bitReader) peek() uint64 {
	if i := r.at >> 3; i+8 <= uint(len(r.data)) {
		return binary.BigEndian.Uint64(r.data[i:]) << (r.at & 7)
	}
	var last [8]byte
	copy(last[:], r.data[min(r.at>>3, uint(len(r.data))):])
	return binary.BigEndian.Uint64(last[:]) << (r.at & 7)
}

// take reads up to 32 bits.
func (r *bitReader) take(n uint) uint32 {
	value := uint32(r.peek() >> (64 - n))
	r.at += n
	return value
}

func (r *bitReader) overrun() bool { return r.at > 8*uint(len(r.data)) }

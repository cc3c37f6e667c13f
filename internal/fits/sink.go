package fits

import (
	"encoding/binary"
	"math"

	"github.com/klauspost/compress/gzip"

	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// sink takes runs of stored values, before BZERO and BSCALE, for the pixels from an index on.
type sink interface {
	putInts(index int, values []int32)
	putFloats(index int, values []float32)
	putReals(index int, values []float64)
}

// values is decoded pixels: integers of up to 32 bits, 32-bit floats, or else reals.
type values struct {
	ints   []int32
	floats []float32
	reals  []float64
}

func (v values) send(out sink, index, from, to int) {
	switch {
	case v.ints != nil:
		out.putInts(index, v.ints[from:to])
	case v.floats != nil:
		out.putFloats(index, v.floats[from:to])
	default:
		out.putReals(index, v.reals[from:to])
	}
}

// workspace is one worker's buffers.
type workspace struct {
	raw, unpacked, ordered []byte
	ints                   []int32
	floats                 []float32
	reals                  []float64
	gzip                   gzip.Reader
	hcompress              hcompress
}

// parse decodes big-endian pixels.
func (w *workspace) parse(raw []byte, bitpix int) (v values) {
	switch n := len(raw) / int(pixelSize(bitpix)); bitpix {
	case 8, 16, 32:
		v.ints = resize(&w.ints, n)
	case -32:
		v.floats = resize(&w.floats, n)
	default:
		v.reals = resize(&w.reals, n)
	}
	switch bitpix {
	case 8:
		for i := range v.ints {
			v.ints[i] = int32(raw[i])
		}
	case 16:
		for i := range v.ints {
			v.ints[i] = int32(int16(binary.BigEndian.Uint16(raw[2*i:])))
		}
	case 32:
		simd.Swap32(bytesOf(v.ints), raw)
	case 64:
		for i := range v.reals {
			v.reals[i] = float64(int64(binary.BigEndian.Uint64(raw[8*i:])))
		}
	case -32:
		simd.Swap32(bytesOf(v.floats), raw)
	case -64:
		for i := range v.reals {
			v.reals[i] = math.Float64frombits(binary.BigEndian.Uint64(raw[8*i:]))
		}
	}
	return v
}

// scaling turns stored values into physical ones.
type scaling struct {
	scale, zero float64
	blank       float64 // NaN if there is none
}

func newScaling(h *HDU) scaling {
	s := scaling{h.Header.floatOr("BSCALE", 1), h.Header.floatOr("BZERO", 0), math.NaN()}
	if h.Bitpix > 0 {
		s.blank = h.Header.floatOr("BLANK", h.Header.floatOr("ZBLANK", s.blank))
	}
	return s
}

func (s scaling) scaled() bool { return s.scale != 1 || s.zero != 0 }

// apply rounds the product by itself, so that the result is the same on every processor.
func (s scaling) apply(x float64) float64 { return float64(x*s.scale) + s.zero }

type floatSink struct {
	scaling
	pix []float32
}

func newFloatSink(h *HDU, pix []float32) *floatSink { return &floatSink{newScaling(h), pix} }

func (s *floatSink) putInts(index int, values []int32) { putScaled(s.pix[index:], values, s.scaling) }
func (s *floatSink) putReals(index int, values []float64) {
	putScaled(s.pix[index:], values, s.scaling)
}

func (s *floatSink) putFloats(index int, values []float32) {
	if s.scaled() {
		putScaled(s.pix[index:], values, s.scaling)
	} else {
		copy(s.pix[index:], values)
	}
}

func putScaled[T int32 | float32 | float64](pix []float32, values []T, s scaling) {
	pix = pix[:len(values)]
	for i, value := range values {
		if x := float64(value); x == s.blank {
			pix[i] = float32(math.NaN())
		} else {
			pix[i] = float32(s.apply(x))
		}
	}
}

type flagSink struct {
	scaling
	bits     []sky.MaskBits
	classify func(uint64) sky.MaskBits
	ofZero   sky.MaskBits
}

func (s *flagSink) putInts(index int, values []int32)     { putFlags(s, index, values) }
func (s *flagSink) putFloats(index int, values []float32) { putFlags(s, index, values) }
func (s *flagSink) putReals(index int, values []float64)  { putFlags(s, index, values) }

func putFlags[T int32 | float32 | float64](s *flagSink, index int, values []T) {
	bits := s.bits[index:][:len(values)]
	for i, value := range values {
		switch x := s.apply(float64(value)); {
		case x == 0:
			bits[i] |= s.ofZero
		case math.Abs(x) < 1<<63:
			bits[i] |= s.classify(uint64(int64(math.Copysign(math.Ceil(math.Abs(x)), x))))
		default:
			bits[i] |= s.classify(math.MaxUint64)
		}
	}
}

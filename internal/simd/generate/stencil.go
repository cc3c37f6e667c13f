package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	routines["stencil"] = func(v isa) {
		if v == avx512 {
			v.convolve(1)
		}
		v.convolve(2)
		v.convolve(3)
		v.correlate()
	}
}

// blockRows is the height of a block of registers: AVX-512 has twice as many.
func (v isa) blockRows() int { return v.lanes / 2 }

// bytesOf loads the named parameter, a count of values of the given size, as a count of bytes.
func bytesOf(name string, size int) reg.Register {
	r := param(name)
	IMUL3Q(U32(size), r, r)
	return r
}

// splat returns a new register with the float32 at m in every lane.
func (v isa) splat(m Mem) reg.VecVirtual {
	r := v.vector()
	VBROADCASTSS(m, r)
	return r
}

// loadRow returns n new registers that hold the vectors from pointer on.
func (v isa) loadRow(pointer reg.Register, n int) []reg.VecVirtual {
	registers := make([]reg.VecVirtual, n)
	for i := range registers {
		registers[i] = v.load(Mem{Base: pointer, Disp: i * v.bytes})
	}
	return registers
}

// convolve keeps a block of outputs in registers and slides down each run of taps. A row of the
// source is loaded once and serves every row of the block, each with a different tap.
func (v isa) convolve(columns int) {
	v.function(fmt.Sprintf("convolve%d", columns*v.lanes),
		"func(dst *float32, dstStride int, src *float32, srcStride int, runs *int, count int, weights *float32)")
	rows := v.blockRows()
	src, stride, runs, weights := param("src"), bytesOf("srcStride", 4), param("runs"), param("weights")
	sums, row, taps := v.zeros(rows*columns), GP64(), GP64()
	step := func(tap, firstRow, lastRow int) {
		values := v.loadRow(row, columns)
		ADDQ(stride, row)
		for r := lastRow; r >= firstRow; r-- {
			weight := v.splat(Mem{Base: weights, Disp: 4 * (tap - r)})
			for c, value := range values {
				VFMADD231PS(value, weight, sums[r*columns+c])
			}
		}
	}
	countDown("runs", param("count"), 1, func() {
		MOVQ(Mem{Base: runs}, row)
		LEAQ(Mem{Base: src, Index: row, Scale: 4}, row)
		MOVQ(Mem{Base: runs, Disp: 8}, taps)
		ADDQ(U8(16), runs)
		for tap := range rows - 1 {
			step(tap, 0, tap)
		}
		ADDQ(U8(4*(rows-1)), weights)
		SUBQ(U8(rows-1), taps)
		JZ(LabelRef("drain"))
		countDown("taps", taps, 1, func() {
			step(0, 0, rows-1)
			ADDQ(U8(4), weights)
		})
		Label("drain")
		for tap := range rows - 1 {
			step(tap, tap+1, rows-1)
		}
	})
	dst, dstStride := param("dst"), bytesOf("dstStride", 4)
	for r := range rows {
		for c := range columns {
			VMOVUPS(sums[r*columns+c], Mem{Base: dst, Disp: c * v.bytes})
		}
		ADDQ(dstStride, dst)
	}
	v.ret()
}

// correlate has a body for each number of taps from 5 to 10.
func (v isa) correlate() {
	v.function("correlate", "func(sums []float64, tile *float32, width, height int, src *float32, stride int)")
	for taps := 5; taps <= 10; taps++ {
		other := fmt.Sprintf("not%d", taps)
		CMPQ(length("sums"), U8(taps))
		JNE(LabelRef(other))
		v.correlateTaps(taps)
		Label(other)
	}
	RET()
}

// correlateTaps keeps a sum for each tap, and a strip of the tile, in registers.
func (v isa) correlateTaps(taps int) {
	rows, sums := v.blockRows(), v.zeros(taps)
	tile, src, width, stride := param("tile"), param("src"), bytesOf("width", 4), bytesOf("stride", 4)
	countDown(fmt.Sprintf("rows%d", taps), param("height"), rows, func() {
		x := clone(width)
		countDown(fmt.Sprintf("columns%d", taps), x, v.bytes, func() {
			row, strip := GP64(), make([]reg.VecVirtual, rows)
			LEAQ(Mem{Base: tile, Index: x, Scale: 1, Disp: -v.bytes}, row)
			for r := range strip {
				strip[r] = v.load(Mem{Base: row})
				ADDQ(width, row)
			}
			LEAQ(Mem{Base: src, Index: x, Scale: 1, Disp: -v.bytes}, row)
			for j := range taps + rows - 1 {
				value := v.load(Mem{Base: row})
				ADDQ(stride, row)
				for r := min(j, rows-1); r >= max(0, j-taps+1); r-- {
					VFMADD231PS(value, strip[r], sums[j-r])
				}
			}
		})
		LEAQ(Mem{Base: tile, Index: width, Scale: uint8(rows)}, tile)
		LEAQ(Mem{Base: src, Index: stride, Scale: uint8(rows)}, src)
	})
	out := base("sums")
	for tap, sum := range sums {
		total := v.sum32(sum)
		VCVTSS2SD(total, total, total)
		VADDSD(Mem{Base: out, Disp: 8 * tap}, total, total)
		VMOVSD(total, Mem{Base: out, Disp: 8 * tap})
	}
	v.ret()
}

package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	routines["interpolate"] = func(v isa) {
		if v == avx2 { // a row of 8 taps is one such vector
			v.interpolate()
		}
	}
}

const lineLength, phaseBits = 32, 10

func (v isa) interpolate() {
	v.function("interpolate", "func(dst *[32]float32, src *float32, stride int, table *[1024][8]float32, x, y, stepX, stepY float32)")
	corners, across, down := v.locate()
	dst, src, table, stride := param("dst"), param("src"), param("table"), bytesOf("stride", 4)
	triple, i := GP64(), GP64()
	LEAQ(Mem{Base: stride, Index: stride, Scale: 2}, triple)
	MOVQ(U32(lineLength), i)
	pixel := func(k int) reg.VecVirtual {
		entry := func(array Mem) reg.Register {
			r := GP64()
			MOVL(array.Idx(i, 4).Offset(4*(k-v.lanes)), r.As32())
			return r
		}
		row, weights := entry(corners), entry(down)
		LEAQ(Mem{Base: src, Index: row, Scale: 4}, row)
		ADDQ(table, weights)
		sums := v.filterColumns(row, stride, triple, weights)
		return v.apply(VMULPS, Mem{Base: table, Index: entry(across), Scale: 1}, sums)
	}
	countDown("pixels", i, v.lanes, func() {
		var halves [2]reg.VecVirtual
		for h := range halves {
			a := v.addPairs(pixel(4*h), pixel(4*h+1))
			halves[h] = v.addPairs(a, v.addPairs(pixel(4*h+2), pixel(4*h+3)))
		}
		lower, upper := v.vector(), v.vector()
		VPERM2F128(U8(0x20), halves[1], halves[0], lower)
		VPERM2F128(U8(0x31), halves[1], halves[0], upper)
		VMOVUPS(v.apply(VADDPS, lower, upper), Mem{Base: dst, Index: i, Scale: 4, Disp: -v.bytes})
	})
	v.ret()
}

// locate fills arrays on the stack with the index of each position's first tap, and with the byte
// offsets in the table of its weights.
func (v isa) locate() (corners, across, down Mem) {
	corners, across, down = AllocLocal(4*lineLength), AllocLocal(4*lineLength), AllocLocal(4*lineLength)
	counts := GLOBL("lineCounts", RODATA|NOPTR)
	for i := range lineLength {
		DATA(4*i, F32(i))
	}
	stride := v.vector()
	VMOVQ(param("stride"), stride.AsX())
	VPBROADCASTD(stride.AsX(), stride)
	x, y, stepX, stepY := v.broadcast("x"), v.broadcast("y"), v.broadcast("stepX"), v.broadcast("stepY")
	for at := 0; at < 4*lineLength; at += v.bytes {
		axis := func(start, step reg.VecVirtual, phases Mem) reg.VecVirtual {
			position := v.apply(VADDPS, start, v.apply(VMULPS, counts.Offset(at), step))
			VCVTPS2DQ(position, position)
			VMOVUPS(v.apply(VPSLLD, U8(5), v.apply(VANDPS, v.bits(1<<phaseBits-1), position)), phases.Offset(at))
			return v.apply(VPSRAD, U8(phaseBits), position)
		}
		VMOVUPS(v.apply(VPADDD, axis(x, stepX, across), v.apply(VPMULLD, stride, axis(y, stepY, down))), corners.Offset(at))
	}
	return corners, across, down
}

// filterColumns returns the weighted sum of 8 rows. Loads are what limits it, so half of the
// weights are spread by shuffles instead.
func (v isa) filterColumns(row, stride, triple, weights reg.Register) reg.VecVirtual {
	rows := []Mem{{Base: row}, {Base: row, Index: stride, Scale: 1}, {Base: row, Index: stride, Scale: 2}, {Base: row, Index: triple, Scale: 1}}
	four := v.vector()
	VBROADCASTF128(Mem{Base: weights}, four)
	sum := v.apply(VMULPS, rows[0], v.apply(VPERMILPS, U8(0), four))
	for k := 1; k < 4; k++ {
		VFMADD231PS(rows[k], v.apply(VPERMILPS, U8(0x55*k), four), sum)
	}
	LEAQ(Mem{Base: row, Index: stride, Scale: 4}, row)
	other := v.apply(VMULPS, rows[0], v.splat(Mem{Base: weights, Disp: 16}))
	for k := 1; k < 4; k++ {
		VFMADD231PS(rows[k], v.splat(Mem{Base: weights, Disp: 16 + 4*k}), other)
	}
	return v.apply(VADDPS, sum, other)
}

// addPairs is VHADDPS, in instructions that are faster.
func (v isa) addPairs(a, b reg.VecVirtual) reg.VecVirtual {
	even, odd := v.vector(), v.vector()
	VSHUFPS(U8(0x88), b, a, even)
	VSHUFPS(U8(0xdd), b, a, odd)
	return v.apply(VADDPS, even, odd)
}

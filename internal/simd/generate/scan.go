package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	routines["scan"] = func(v isa) {
		v.clipped()
		v.outside()
		v.peaks()
	}
}

// The predicates of VCMPPS that the scans use. All are false for NaN.
const (
	scanLess     = 0x11
	scanNotEqual = 0x0c
	scanAtLeast  = 0x1d
	scanGreater  = 0x1e
)

// scanChunk is how many values make one word of a scan's result.
const scanChunk = 64

// scanTest is a comparison of a vector with an operand.
type scanTest struct {
	predicate uint8
	with      Op
}

// passing returns the lanes of value that pass every test: a mask register, or a vector of masks.
func (v isa) passing(value reg.VecVirtual, tests ...scanTest) reg.Register {
	if v == avx512 {
		all := K()
		VCMPPS(U8(tests[0].predicate), tests[0].with, value, all)
		for _, test := range tests[1:] {
			next := K()
			VCMPPS(U8(test.predicate), test.with, value, all, next)
			all = next
		}
		return all
	}
	all, one := v.vector(), v.vector()
	VCMPPS(U8(tests[0].predicate), tests[0].with, value, all)
	for _, test := range tests[1:] {
		VCMPPS(U8(test.predicate), test.with, value, one)
		VANDPS(one, all, all)
	}
	return all
}

// scanWord returns the word whose bits are the lanes that pass, for each vector of a chunk.
func (v isa) scanWord(pass func(offset int) reg.Register) reg.Register {
	word := GP64()
	XORQ(word, word)
	for lane := 0; lane < scanChunk; lane += v.lanes {
		bits := GP64()
		if lanes := pass(4 * lane); v == avx512 {
			KMOVW(lanes, bits.As32())
		} else {
			VMOVMSKPS(lanes, bits.As32())
		}
		if lane > 0 {
			SHLQ(U8(lane), bits)
		}
		ORQ(bits, word)
	}
	return word
}

func (v isa) clipped() {
	v.function("clipped", "func(values []float32, centre, scale, limit float32) (count, sum, squares float32)")
	values, n := base("values"), length("values")
	centre, scale, limit := v.broadcast("centre"), v.broadcast("scale"), v.broadcast("limit")
	ones, magnitude := v.load(v.constant(1)), v.load(v.bits(0x7fffffff))
	sums := [2][]reg.VecVirtual{v.zeros(3), v.zeros(3)}
	countDown("values", n, 2*v.lanes, func() {
		for i, s := range sums {
			z, size := v.load(Mem{Base: values, Disp: i * v.bytes}), v.vector()
			VSUBPS(centre, z, z)
			VMULPS(scale, z, z)
			VANDPS(magnitude, z, size)
			if inside := v.passing(size, scanTest{scanLess, limit}); v == avx512 {
				VADDPS(ones, s[0], inside, s[0])
				VADDPS(z, s[1], inside, s[1])
				VFMADD231PS(z, z, inside, s[2])
			} else {
				VANDPS(inside, z, z)
				VANDPS(ones, inside, inside)
				VADDPS(inside, s[0], s[0])
				VADDPS(z, s[1], s[1])
				VFMADD231PS(z, z, s[2])
			}
		}
		ADDQ(U32(2*v.bytes), values)
	})
	for k := range 3 {
		VADDPS(sums[1][k], sums[0][k], sums[0][k])
		result, _ := ReturnIndex(k).Resolve()
		VMOVSS(v.sum32(sums[0][k]), result.Addr)
	}
	v.ret()
}

func (v isa) outside() {
	v.function("outside", "func(bits []uint64, src, low, high []float32)")
	bits, n, src, lows, highs := base("bits"), length("bits"), base("src"), base("low"), base("high")
	zero, low, high := v.zero(), v.vector(), v.vector()
	countDown("chunks", n, 1, func() {
		VBROADCASTSS(Mem{Base: lows}, low)
		VBROADCASTSS(Mem{Base: highs}, high)
		word := v.scanWord(func(offset int) reg.Register {
			return v.passing(v.load(Mem{Base: src, Disp: offset}),
				scanTest{scanGreater, low}, scanTest{scanLess, high}, scanTest{scanNotEqual, zero})
		})
		NOTQ(word)
		MOVQ(word, Mem{Base: bits})
		ADDQ(U32(8), bits)
		ADDQ(U32(4*scanChunk), src)
		ADDQ(U32(4), lows)
		ADDQ(U32(4), highs)
	})
	v.ret()
}

func (v isa) peaks() {
	v.function("peaks", "func(bits []uint64, above, row, below, floor []float32)")
	bits, n, floors := base("bits"), length("bits"), base("floor")
	above, row, below, floor := base("above"), base("row"), base("below"), v.vector()
	countDown("chunks", n, 1, func() {
		VBROADCASTSS(Mem{Base: floors}, floor)
		word := v.scanWord(func(offset int) reg.Register {
			return v.passing(v.load(Mem{Base: row, Disp: offset + 4}), scanTest{scanGreater, floor})
		})
		// Most chunks are empty sky, and need no look at the neighbours.
		TESTQ(word, word)
		JZ(LabelRef("store"))
		ANDQ(v.scanWord(func(offset int) reg.Register {
			at := func(line reg.Register, i int) Mem { return Mem{Base: line, Disp: offset + 4*i} }
			tests := []scanTest{{scanAtLeast, at(row, 0)}, {scanGreater, at(row, 2)}}
			for i := range 3 {
				tests = append(tests, scanTest{scanAtLeast, at(above, i)}, scanTest{scanGreater, at(below, i)})
			}
			return v.passing(v.load(at(row, 1)), tests...)
		}), word)
		Label("store")
		MOVQ(word, Mem{Base: bits})
		ADDQ(U32(8), bits)
		ADDQ(U32(4), floors)
		for _, line := range []reg.Register{above, row, below} {
			ADDQ(U32(4*scanChunk), line)
		}
	})
	v.ret()
}

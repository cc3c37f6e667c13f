package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	routines["transpose"] = func(v isa) {
		if v == avx2 {
			v.transpose()
		}
	}
}

// transpose turns 8 rows of at least 4 values into columns, 4 at a time and from the end.
func (v isa) transpose() {
	v.function("transpose", "func(dst *float32, stride int, src *float32, offsets *int, n int)")
	src, offsets, rows := param("src"), param("offsets"), make([]reg.Register, 8)
	for k := range rows {
		rows[k] = GP64()
		MOVQ(Mem{Base: offsets, Disp: 8 * k}, rows[k])
		LEAQ(Mem{Base: src, Index: rows[k], Scale: 4}, rows[k])
	}
	dst, stride, i := param("dst"), bytesOf("stride", 4), param("n")
	Label("columns")
	SUBQ(U8(4), i)
	JGE(LabelRef("inside"))
	XORQ(i, i) // the first four overlap the next
	Label("inside")
	var pairs [4]reg.VecVirtual
	for k := range pairs {
		pairs[k] = v.vector()
		VMOVUPS(Mem{Base: rows[k], Index: i, Scale: 4}, pairs[k].AsX())
		VINSERTF128(U8(1), Mem{Base: rows[k+4], Index: i, Scale: 4}, pairs[k], pairs[k])
	}
	out := clone(i)
	IMULQ(stride, out)
	ADDQ(dst, out)
	for _, unpack := range []func(...Op){VUNPCKLPS, VUNPCKHPS} {
		a, b := v.apply(unpack, pairs[1], pairs[0]), v.apply(unpack, pairs[3], pairs[2])
		for _, merge := range []func(...Op){VUNPCKLPD, VUNPCKHPD} {
			VMOVUPS(v.apply(merge, b, a), Mem{Base: out})
			ADDQ(stride, out)
		}
	}
	TESTQ(i, i)
	JG(LabelRef("columns"))
	v.ret()
}

package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	routines["significance"] = func(v isa) {
		v.standardise()
		v.multiplyRows()
		v.largest()
	}
}

func (v isa) standardise() {
	v.function("standardise", "func(dst, values, variances []float32)")
	dst, values, variances, n := base("dst"), base("values"), base("variances"), length("dst")
	single.while("vectors", n, v.lanes, []reg.Register{dst, values, variances}, func() {
		sigma := v.load(Mem{Base: variances})
		VSQRTPS(sigma, sigma)
		VDIVPS(sigma, v.load(Mem{Base: values}), sigma)
		VMOVUPS(sigma, Mem{Base: dst})
	})
	v.ret()
}

func (v isa) multiplyRows() {
	v.function("multiply", "func(dst, a, b []float32)")
	dst, a, b, n := base("dst"), base("a"), base("b"), length("dst")
	single.while("vectors", n, v.lanes, []reg.Register{dst, a, b}, func() {
		product := v.load(Mem{Base: a})
		VMULPS(Mem{Base: b}, product, product)
		VMOVUPS(product, Mem{Base: dst})
	})
	v.ret()
}

func (v isa) largest() {
	v.function("largest", "func(values []float32) float32")
	values, n := base("values"), length("values")
	most, unsigned := v.zero(), v.load(v.bits(0x7fffffff))
	single.while("vectors", n, v.lanes, []reg.Register{values}, func() {
		size := v.vector()
		VANDPS(Mem{Base: values}, unsigned, size)
		VMAXPS(most, size, most) // NaN leaves it as it was
	})
	four, other := v.fold(most, VMAXPS), XMM()
	VUNPCKHPD(four, four, other)
	VMAXPS(other, four, four)
	VMOVSHDUP(four, other)
	VMAXPS(other, four, four)
	VZEROUPPER()
	Store(four, ReturnIndex(0))
	RET()
}

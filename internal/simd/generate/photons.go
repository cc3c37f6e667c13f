package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() { routines["photons"] = isa.photonVariance }

func (v isa) photonVariance() {
	v.function("photonVariance", "func(model, sky, base []float32, faint, perCount, floor float32)")
	model, sky, variances, n := base("model"), base("sky"), base("base"), length("model")
	faint, perCount, floor, zero := v.broadcast("faint"), v.broadcast("perCount"), v.broadcast("floor"), v.zero()
	single.while("vectors", n, v.lanes, []reg.Register{model, sky, variances}, func() {
		light, ramp, variance := v.load(Mem{Base: model}), v.vector(), v.vector()
		VSUBPS(Mem{Base: sky}, light, light)
		VSUBPS(faint, light, ramp)
		VADDPS(ramp, ramp, ramp)
		VMINPS(ramp, light, light)
		VMAXPS(zero, light, light) // NaN gives zero
		VMAXPS(Mem{Base: variances}, floor, variance)
		VFMADD231PS(perCount, light, variance)
		VMOVUPS(variance, Mem{Base: model})
	})
	v.ret()
}

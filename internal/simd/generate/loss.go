package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	routines["loss"] = func(v isa) {
		v.loss("huber", v.huber)
		v.loss("student", v.student)
	}
}

// apply returns a new register with the result of a three-operand instruction. As everywhere in
// Go's assembly the operands are reversed: VSUBPS gives b − a.
func (v isa) apply(instruction func(...Op), a, b Op) reg.VecVirtual {
	r := v.vector()
	instruction(a, b, r)
	return r
}

// signs returns a new register with all bits set in the lanes where r's sign bit is.
func (v isa) signs(r reg.VecVirtual) reg.VecVirtual { return v.apply(VPSRAD, U8(31), r) }

// product multiplies values as mantissas and exponents, so that a sum of logarithms needs none.
type product struct{ mantissas, exponents reg.VecVirtual }

func (v isa) newProduct() product {
	ones, _ := v.widen(v.load(v.constant(1)))
	return product{ones, v.zero()}
}

func (v isa) multiply(p product, values reg.VecVirtual) {
	VPADDD(v.apply(VPSRAD, U8(23), v.apply(VPSUBD, v.constant(1), values)), p.exponents, p.exponents)
	lower, upper := v.widen(v.apply(VORPS, v.constant(1), v.apply(VANDPS, v.bits(1<<23-1), values)))
	VMULPD(v.apply(VMULPD, lower, upper), p.mantissas, p.mantissas)
}

// storeProduct writes the layout of simd's type product.
func (v isa) storeProduct(p product, name string) {
	out := param(name)
	VMOVUPS(p.mantissas, Mem{Base: out})
	VMOVUPS(p.exponents, Mem{Base: out, Disp: avx512.bytes})
}

// A lossShape returns ρ and ψ of z, leaving to tails the part of ρ that is a logarithm.
type lossShape func(z, shape reg.VecVirtual, tails product) (rho, psi reg.VecVirtual)

func (v isa) huber(z, c reg.VecVirtual, _ product) (rho, psi reg.VecVirtual) {
	psi = v.apply(VMAXPS, v.apply(VMINPS, z, c), v.apply(VXORPS, v.bits(1<<31), c))
	return v.apply(VMULPS, psi, v.apply(VADDPS, z, v.apply(VMULPS, v.constant(-0.5), psi))), psi
}

func (v isa) student(z, inverseNu reg.VecVirtual, tails product) (rho, psi reg.VecVirtual) {
	scaled := v.apply(VMULPS, z, inverseNu)
	spread := v.apply(VADDPS, v.constant(1), v.apply(VMULPS, z, scaled))
	v.multiply(tails, spread)
	// What is left of ρ is zero, unless z is not finite, which the product would hide.
	return v.apply(VSUBPS, spread, spread), v.apply(VDIVPS, spread, v.apply(VADDPS, z, scaled))
}

func (v isa) loss(name string, shape lossShape) {
	v.function(name, "func(model, target, floor, slope []float32, offset, logSigma, shape float32, variances, tails *[16]float64) float64")
	model, target, floor, slope, i := base("model"), base("target"), base("floor"), base("slope"), length("model")
	at := func(plane reg.Register) Mem { return Mem{Base: plane, Index: i, Scale: 4, Disp: -v.bytes} }
	offset, beta, parameter := v.broadcast("offset"), v.broadcast("logSigma"), v.broadcast("shape")
	sum, variances, tails := v.zero(), v.newProduct(), v.newProduct()
	countDown("pixels", i, v.lanes, func() {
		m := v.apply(VADDPS, at(model), offset)
		variance := v.apply(VADDPS, at(floor), v.zero()) // which also clears the sign of −0
		omitted := v.signs(variance)
		gain := v.apply(VANDNPS, v.apply(VANDPS, at(slope), v.signs(v.apply(VSUBPS, m, v.zero()))), omitted)
		VFMADD231PS(gain, m, variance)
		VMAXPS(v.constant(1e-36), variance, variance)
		variance = v.apply(VORPS, v.apply(VANDNPS, variance, omitted), v.apply(VANDPS, v.constant(1), omitted))
		v.multiply(variances, variance)
		VSQRTPS(variance, variance)
		precision := v.apply(VDIVPS, variance, v.load(v.constant(1)))
		z := v.apply(VANDNPS, v.apply(VMULPS, precision, v.apply(VSUBPS, m, v.load(at(target)))), omitted)
		rho, psi := shape(z, parameter, tails)
		lower, upper := v.widen(rho)
		VADDPD(v.apply(VADDPD, lower, upper), sum, sum)
		VFNMADD213PS(beta, psi, z)
		VFMSUB213PS(psi, v.apply(VMULPS, precision, v.apply(VMULPS, v.constant(0.5), gain)), z)
		VMOVUPS(v.apply(VMULPS, precision, z), at(model))
	})
	v.storeProduct(variances, "variances")
	v.storeProduct(tails, "tails")
	total := v.sum64(sum)
	VZEROUPPER()
	Store(total, ReturnIndex(0))
	RET()
}

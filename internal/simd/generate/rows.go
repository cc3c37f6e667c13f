package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	routines["rows"] = func(v isa) {
		for _, p := range []precision{single, double} {
			v.axpy(p)
			v.dot(p)
		}
		v.scale()
	}
}

// precision is the instructions for one floating-point type.
type precision struct {
	bits, goType         string
	size                 int
	broadcast, move      func(...Op) // move is of one value
	add, fma, fmaOneLane func(...Op)
	sum                  func(isa, reg.VecVirtual) reg.Register
}

var (
	single = precision{"32", "float32", 4, VBROADCASTSS, VMOVSS, VADDPS, VFMADD231PS, VFMADD231SS, isa.sum32}
	double = precision{"64", "float64", 8, VBROADCASTSD, VMOVSD, VADDPD, VFMADD231PD, VFMADD231SD, isa.sum64}
)

// while repeats body, and advances the pointers by step values, while count holds that many.
func (p precision) while(label string, count reg.Register, step int, pointers []reg.Register, body func()) {
	Label(label)
	CMPQ(count, U32(step))
	JL(LabelRef(label + "Done"))
	body()
	for _, pointer := range pointers {
		ADDQ(U32(step*p.size), pointer)
	}
	SUBQ(U32(step), count)
	JMP(LabelRef(label))
	Label(label + "Done")
}

func (v isa) axpy(p precision) {
	v.function("axpy"+p.bits, "func(dst, src []"+p.goType+", a "+p.goType+")")
	dst, src, n := base("dst"), base("src"), length("dst")
	pointers, a := []reg.Register{dst, src}, v.vector()
	p.broadcast(Load(Param("a"), XMM()), a)
	p.while("vectors", n, v.bytes/p.size, pointers, func() {
		sum := v.load(Mem{Base: dst})
		p.fma(Mem{Base: src}, a, sum)
		VMOVUPS(sum, Mem{Base: dst})
	})
	p.while("values", n, 1, pointers, func() {
		sum := XMM()
		p.move(Mem{Base: dst}, sum)
		p.fmaOneLane(Mem{Base: src}, a.AsX(), sum)
		p.move(sum, Mem{Base: dst})
	})
	v.ret()
}

func (v isa) dot(p precision) {
	v.function("dot"+p.bits, "func(a, b []"+p.goType+") "+p.goType)
	a, b, n := base("a"), base("b"), length("a")
	pointers, sums := []reg.Register{a, b}, v.zeros(4)
	accumulate := func(label string, sums []reg.VecVirtual) {
		p.while(label, n, len(sums)*v.bytes/p.size, pointers, func() {
			for i, sum := range sums {
				p.fma(Mem{Base: b, Disp: i * v.bytes}, v.load(Mem{Base: a, Disp: i * v.bytes}), sum)
			}
		})
	}
	accumulate("fours", sums)
	accumulate("vectors", sums[:1])
	for _, sum := range sums[1:] {
		p.add(sum, sums[0], sums[0])
	}
	total := p.sum(v, sums[0])
	p.while("values", n, 1, pointers, func() {
		value := XMM()
		p.move(Mem{Base: a}, value)
		p.fmaOneLane(Mem{Base: b}, value, total)
	})
	VZEROUPPER()
	Store(total, ReturnIndex(0))
	RET()
}

func (v isa) scale() {
	v.function("scale", "func(dst []float32, a float32)")
	dst, n, a := base("dst"), length("dst"), v.broadcast("a")
	single.while("vectors", n, v.lanes, []reg.Register{dst}, func() {
		VMOVUPS(v.apply(VMULPS, Mem{Base: dst}, a), Mem{Base: dst})
	})
	single.while("values", n, 1, []reg.Register{dst}, func() {
		value := XMM()
		VMULSS(Mem{Base: dst}, a.AsX(), value)
		VMOVSS(value, Mem{Base: dst})
	})
	v.ret()
}

package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	routines["gram"] = func(v isa) {
		v.gram(single)
		v.gram(double)
	}
}

// gram sums outer products in a block of registers that is two vectors wide.
func (v isa) gram(p precision) {
	v.function("gram"+p.bits, "func(matrix *float64, matrixStride int, left, right *"+p.goType+", stride, count int, scale float64)")
	const columns = 2
	rows, left, right, stride := v.blockRows(), param("left"), param("right"), bytesOf("stride", p.size)
	sums := v.zeros(rows * columns)
	countDown("vectors", param("count"), 1, func() {
		values := v.loadRow(right, columns)
		for r := range rows {
			weight := v.vector()
			p.broadcast(Mem{Base: left, Disp: r * p.size}, weight)
			for c, value := range values {
				p.fma(value, weight, sums[r*columns+c])
			}
		}
		ADDQ(stride, left)
		ADDQ(stride, right)
	})
	matrix, matrixStride, scale := param("matrix"), bytesOf("matrixStride", 8), v.vector()
	VBROADCASTSD(address("scale"), scale)
	for r := range rows {
		at := Mem{Base: matrix}
		for _, sum := range sums[r*columns:][:columns] {
			parts := []reg.VecVirtual{sum}
			if p.size == 4 {
				lower, upper := v.widen(sum)
				parts = []reg.VecVirtual{lower, upper}
			}
			for _, part := range parts {
				VFMADD213PD(at, scale, part)
				VMOVUPS(part, at)
				at = at.Offset(v.bytes)
			}
		}
		ADDQ(matrixStride, matrix)
	}
	v.ret()
}

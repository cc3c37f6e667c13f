package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() { routines["combine"] = isa.combine }

// combine needs at least one weight, and a whole vector of dst.
func (v isa) combine() {
	v.function("combine", "func(dst, src []float32, offsets []int, weights []float32)")
	dst, src, n := base("dst"), base("src"), length("dst")
	offsets, weights, count := base("offsets"), base("weights"), length("offsets")
	for _, vectors := range []int{8, 4, 2, 1} {
		label := fmt.Sprintf("by%d", vectors)
		single.while(label, n, vectors*v.lanes, []reg.Register{dst, src}, func() {
			sums, k, offset := v.zeros(vectors), GP64(), GP64()
			XORQ(k, k)
			Label(label + "Weights")
			MOVQ(Mem{Base: offsets, Index: k, Scale: 8}, offset)
			LEAQ(Mem{Base: src, Index: offset, Scale: 4}, offset)
			weight := v.splat(Mem{Base: weights, Index: k, Scale: 4})
			for i, sum := range sums {
				VFMADD231PS(Mem{Base: offset, Disp: i * v.bytes}, weight, sum)
			}
			INCQ(k)
			CMPQ(k, count)
			JL(LabelRef(label + "Weights"))
			for i, sum := range sums {
				VMOVUPS(sum, Mem{Base: dst, Disp: i * v.bytes})
			}
		})
	}
	TESTQ(n, n)
	JZ(LabelRef("done"))
	// Step back, so that what is left is a whole vector.
	LEAQ(Mem{Base: dst, Index: n, Scale: 4, Disp: -v.bytes}, dst)
	LEAQ(Mem{Base: src, Index: n, Scale: 4, Disp: -v.bytes}, src)
	MOVQ(U32(v.lanes), n)
	JMP(LabelRef("by1"))
	Label("done")
	v.ret()
}

package main

import . "github.com/mmcloughlin/avo/build"

func init() { routines["spin"] = isa.spin }

// spin runs 12 independent chains, which is more than any core's units times their latency.
func (v isa) spin() {
	v.function("spin", "func(rounds int)")
	a, b, sums := v.load(v.constant(0.7)), v.load(v.constant(1e-3)), v.zeros(12)
	countDown("rounds", param("rounds"), 1, func() {
		for _, sum := range sums {
			VFMADD231PS(a, b, sum)
		}
	})
	v.ret()
}

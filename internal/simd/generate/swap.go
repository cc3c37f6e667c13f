package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

func init() { routines["swap"] = isa.swap32 }

// swap32 takes a whole number of vectors, at least one.
func (v isa) swap32() {
	table := GLOBL("reversed"+v.name, RODATA|NOPTR)
	for offset := 0; offset < v.bytes; offset += 16 {
		DATA(offset, U64(0x0405060700010203))
		DATA(offset+8, U64(0x0c0d0e0f08090a0b))
	}
	v.function("swap32", "func(dst, src []byte)")
	dst, src, order := base("dst"), base("src"), v.load(table)
	countDown("vectors", length("src"), v.bytes, func() {
		words := v.load(Mem{Base: src})
		VPSHUFB(order, words, words)
		VMOVUPS(words, Mem{Base: dst})
		ADDQ(U8(v.bytes), src)
		ADDQ(U8(v.bytes), dst)
	})
	v.ret()
}

package main

import (
	"fmt"
	"log"
	"math"
	"strings"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa is an instruction set. A generator is written once, in terms of it.
type isa struct {
	name  string
	bytes int // in a vector
	lanes int // float32 values in a vector
}

var (
	avx512 = isa{"AVX512", 64, 16}
	avx2   = isa{"AVX2", 32, 8}
)

// function starts the function nameAVX512 or nameAVX2.
func (v isa) function(name, signature string) {
	TEXT(name+v.name, NOSPLIT, signature)
	Pragma("noescape")
	declared = append(declared, name+v.name+strings.TrimPrefix(signature, "func"))
}

// ret ends a function.
func (v isa) ret() {
	VZEROUPPER()
	RET()
}

// vector returns a new register of full width.
func (v isa) vector() reg.VecVirtual {
	if v == avx512 {
		return ZMM()
	}
	return YMM()
}

// zero returns a new register of zeros.
func (v isa) zero() reg.VecVirtual {
	r := v.vector()
	VXORPS(r, r, r)
	return r
}

// zeros returns n new registers of zeros.
func (v isa) zeros(n int) []reg.VecVirtual {
	registers := make([]reg.VecVirtual, n)
	for i := range registers {
		registers[i] = v.zero()
	}
	return registers
}

// load returns a new register that holds the vector at m.
func (v isa) load(m Mem) reg.VecVirtual {
	r := v.vector()
	VMOVUPS(m, r)
	return r
}

// broadcast returns a new register with the named float32 parameter in every lane.
func (v isa) broadcast(name string) reg.VecVirtual {
	r := v.vector()
	VBROADCASTSS(address(name), r)
	return r
}

var constants = map[uint32]Mem{}

// constant returns read-only memory with value in every lane.
func (v isa) constant(value float32) Mem { return v.bits(math.Float32bits(value)) }

// bits returns read-only memory with the given bits in every lane.
func (v isa) bits(bits uint32) Mem {
	if _, ok := constants[bits]; !ok {
		constants[bits] = GLOBL(fmt.Sprintf("lanes%08x", bits), RODATA|NOPTR)
		for offset := 0; offset < avx512.bytes; offset += 8 {
			DATA(offset, U64(uint64(bits)<<32|uint64(bits)))
		}
	}
	return constants[bits]
}

// fold combines the 128-bit parts of r with add, which is VADDPS or the like. It overwrites r.
func (v isa) fold(r reg.VecVirtual, add func(...Op)) reg.Register {
	upper := v.vector()
	if v == avx512 {
		VEXTRACTF64X4(U8(1), r, upper.AsY())
		add(upper.AsY(), r.AsY(), r.AsY())
		VEXTRACTF32X4(U8(1), r.AsY(), upper.AsX())
	} else {
		VEXTRACTF128(U8(1), r, upper.AsX())
	}
	add(upper.AsX(), r.AsX(), r.AsX())
	return r.AsX()
}

// sum32 returns a register whose first lane is the sum of r's float32 lanes. It overwrites r.
func (v isa) sum32(r reg.VecVirtual) reg.Register {
	sum, other := v.fold(r, VADDPS), XMM()
	VUNPCKHPD(sum, sum, other)
	VADDPS(other, sum, sum)
	VMOVSHDUP(sum, other)
	VADDPS(other, sum, sum)
	return sum
}

// sum64 is sum32 for float64 lanes.
func (v isa) sum64(r reg.VecVirtual) reg.Register {
	sum, other := v.fold(r, VADDPD), XMM()
	VUNPCKHPD(sum, sum, other)
	VADDPD(other, sum, sum)
	return sum
}

// widen returns the lower and upper halves of r's float32 lanes as float64.
func (v isa) widen(r reg.VecVirtual) (lower, upper reg.VecVirtual) {
	lower, upper = v.vector(), v.vector()
	if v == avx512 {
		VCVTPS2PD(r.AsY(), lower)
		VEXTRACTF64X4(U8(1), r, upper.AsY())
		VCVTPS2PD(upper.AsY(), upper)
	} else {
		VCVTPS2PD(r.AsX(), lower)
		VEXTRACTF128(U8(1), r, upper.AsX())
		VCVTPS2PD(upper.AsX(), upper)
	}
	return lower, upper
}

// param loads the named integer or pointer parameter.
func param(name string) reg.Register { return Load(Param(name), GP64()) }

// address returns where the named scalar parameter lies.
func address(name string) Mem {
	scalar, err := Param(name).Resolve()
	if err != nil {
		log.Fatal(err)
	}
	return scalar.Addr
}

// base loads the address of the named slice parameter.
func base(name string) reg.Register { return Load(Param(name).Base(), GP64()) }

// length loads the length of the named slice parameter.
func length(name string) reg.Register { return Load(Param(name).Len(), GP64()) }

// clone returns a new register with the value of r.
func clone(r reg.Register) reg.Register {
	c := GP64()
	MOVQ(r, c)
	return c
}

// countDown repeats body while count, which starts above zero and falls by step, stays above zero.
func countDown(label string, count reg.Register, step int, body func()) {
	Label(label)
	body()
	SUBQ(U32(step), count)
	JG(LabelRef(label))
}

// Package simd holds the inner loops, each in AVX-512, in AVX2 and in plain Go.
//
// The best instruction set that the processor has is chosen at start-up. DIASTREAM_SIMD=avx512,
// avx2 or go sets a ceiling on it. Results differ between instruction sets by rounding only.
//
// The assembly is written by the module in generate/. A routine called name has a generator,
// generate/name.go, which writes name_amd64.s, name_amd64.go and name_other.go. Its checks, its
// choice of instruction set and its plain loop are in name.go.
package simd

import (
	"fmt"
	"os"
	"runtime"
	"slices"

	"golang.org/x/sys/cpu"
)

// Level is an instruction set. Each includes those before it.
type Level int

// The instruction sets.
const (
	Go     Level = iota
	AVX2         // with FMA
	AVX512       // F, DQ, BW and VL
)

// String returns the name by which DIASTREAM_SIMD knows the level.
func (l Level) String() string { return [...]string{"go", "avx2", "avx512"}[l] }

// level is written here, and otherwise only by this package's tests.
var level, errSetting = choose(supported(), os.Getenv("DIASTREAM_SIMD"))

// Active returns the instruction set in use.
func Active() Level { return level }

// SettingError reports a value of DIASTREAM_SIMD that was ignored because it names no level.
func SettingError() error { return errSetting }

func supported() Level {
	x := &cpu.X86
	switch {
	case runtime.GOARCH != "amd64" || !x.HasAVX2 || !x.HasFMA:
		return Go
	case x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512BW && x.HasAVX512VL:
		return AVX512
	}
	return AVX2
}

func choose(best Level, setting string) (Level, error) {
	if setting == "" {
		return best, nil
	}
	levels := []Level{Go, AVX2, AVX512}
	i := slices.IndexFunc(levels, func(l Level) bool { return l.String() == setting })
	if i < 0 {
		return best, fmt.Errorf("DIASTREAM_SIMD is %q, but must be avx512, avx2 or go", setting)
	}
	return min(best, levels[i]), nil
}

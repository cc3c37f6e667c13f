package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// agree compares a routine's output with that of its plain loop.
func agree[T float32 | float64](t *testing.T, got, want []T, tolerance float64, format string, values ...any) {
	t.Helper()
	for i := range want {
		if !(math.Abs(float64(got[i]-want[i])) <= tolerance*(1+math.Abs(float64(want[i])))) {
			t.Fatalf(format+", value %d: %v, want %v", append(values, i, got[i], want[i])...)
		}
	}
}

func TestCombineScaleAndTransposeOfEveryLength(t *testing.T) {
	onEveryLevel(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(2, 2))
		for n := range 260 {
			src, weights := guarded[float32](t, random, n+40, n%3), guarded[float32](t, random, n%19, 0)
			offsets := random.Perm(41)[:len(weights)]
			got, want := guarded[float32](t, random, n, n%7), make([]float32, n)
			Combine(got, src, offsets, weights)
			combineGo(want, src, offsets, weights)
			agree(t, got, want, 1e-5, "combining %d", n)

			want = slices.Clone(got)
			Scale(got, 2)
			axpyGo(want, want, 1)
			agree(t, got, want, 0, "scaling %d", n)

			stride := len(offsets) + n%2
			got = guarded[float32](t, random, n*stride, n%5)
			want = slices.Clone(got)
			Transpose(got, stride, src, offsets, n)
			transposeGo(want, stride, src, offsets, n)
			agree(t, got, want, 0, "transposing %d×%d", len(offsets), n)
		}
	})
}

func TestStencilsOfEverySizeAndWidth(t *testing.T) {
	onEveryLevel(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(3, 3))
		for size := 1; size <= 25; size += 2 {
			width, height := TileColumns*(1+size%7), TileRows*(1+size%3)
			used := make([]bool, size*size)
			for i := range used {
				used[i] = random.IntN(3) == 0
			}
			s := NewStencil(size, used, width)
			src := guarded[float32](t, random, (height+2*s.Margin-1)*s.Stride+width+2*s.Margin, size%4)
			kernel, weights := guarded[float32](t, random, size*size, 0), make([]float32, len(s.Pixels))
			Pack(s, weights, kernel)
			got, tile := guarded[float32](t, random, width*height, size%5), guarded[float32](t, random, width*height, 1)
			sums := guarded[float64](t, random, len(s.Pixels), 1)
			want, wantSums := make([]float32, len(got)), slices.Clone(sums)
			for tap, pixel := range s.Pixels {
				for i := 0; i < len(want) && pixel >= 0; i++ {
					value := src[(i/width+pixel/size-size/2+s.Margin)*s.Stride+i%width+pixel%size-size/2+s.Margin]
					want[i] += kernel[pixel] * value
					wantSums[tap] += float64(tile[i] * value)
				}
			}
			s.Convolve(got, width, width, height, src, weights)
			agree(t, got, want, 1e-4, "convolving with size %d", size)
			s.Correlate(sums, tile, width, height, src)
			for tap, pixel := range s.Pixels {
				if pixel < 0 {
					sums[tap] = wantSums[tap]
				}
			}
			agree(t, sums, wantSums, 1e-4, "correlating with size %d", size)
		}
	})
}

func TestGramOfEveryStrip(t *testing.T) {
	onEveryLevel(t, func(t *testing.T) {
		checkGram(t, Gram, 2*GramColumns, 1e-5)
		checkGram(t, Gram64, 3*GramColumns64, 1e-13)
	})
}

func checkGram[T float32 | float64](t *testing.T, gram func([]float64, int, int, Vectors[T], float64), width int, tolerance float64) {
	random := rand.New(rand.NewPCG(4, 4))
	for count := range 6 {
		a := Vectors[T]{guarded[T](t, random, count*(width+3), count), count, width, width + 3}
		got := guarded[float64](t, random, width*width, count)
		want := slices.Clone(got)
		for row := 0; row < width; row += GramRows {
			gram(got, width, row, a, -0.5)
		}
		for i := range width {
			for j := i; j < width; j++ {
				for k := range count {
					want[i*width+j] -= 0.5 * float64(a.Values[k*a.Stride+i]) * float64(a.Values[k*a.Stride+j])
				}
			}
			agree(t, got[i*width+i:(i+1)*width], want[i*width+i:(i+1)*width], tolerance, "row %d of %d vectors", i, count)
		}
	}
}

func TestFusedLossesOverTheRangeOfFloat32(t *testing.T) {
	losses := []func(*Residuals) float64{
		func(r *Residuals) float64 { return r.Huber(1.345) },
		func(r *Residuals) float64 { return r.Huber(math.Inf(1)) },
		func(r *Residuals) float64 { return r.Student(3) },
	}
	build := func(t *testing.T, n int, unit float32) *Residuals {
		random := rand.New(rand.NewPCG(5, 5))
		plane := func() []float32 { return guarded[float32](t, random, n, n%3) }
		r := &Residuals{Model: plane(), Target: plane(), Floor: plane(), Slope: plane(), Offset: unit / 2, LogSigma: 0.8}
		for i := range n {
			r.Model[i], r.Target[i], r.Slope[i] = unit*r.Model[i], 3*unit*r.Target[i], unit*r.Slope[i]*r.Slope[i]
			if r.Floor[i] = unit * unit * (r.Floor[i]*r.Floor[i] + 0.5); i%5 == 0 {
				r.Floor[i], r.Target[i] = -1, float32(math.NaN())
			}
		}
		return r
	}
	for k, loss := range losses {
		for n, unit := range map[int]float32{16: 1, 48: 1e-12, 2064: 1e12, 9008: 30} {
			var want []float32
			onEveryLevel(t, func(t *testing.T) {
				r := build(t, n, unit)
				sum := loss(r)
				Scale(r.Model, unit)
				if got := append(slices.Clone(r.Model), float32(sum)); level == Go {
					want = got
				} else {
					agree(t, got, want, 1e-5, "loss %d of %d pixels", k, n)
				}
				r = build(t, n, unit)
				if r.Model[1] = float32(math.NaN()); !math.IsNaN(loss(r)) {
					t.Errorf("loss %d hid a NaN", k)
				}
			})
		}
	}
}

func TestInterpolateAlongAnyLine(t *testing.T) {
	onEveryLevel(t, func(t *testing.T) {
		const side = 90
		random, table := rand.New(rand.NewPCG(6, 6)), new([Phases][Taps]float32)
		for i := range Phases * Taps {
			table[i/Taps][i%Taps] = random.Float32()
		}
		src := guarded[float32](t, random, side*side, 3)
		for range 50 {
			step := func() float32 { return Phases * (2.4*random.Float32() - 1.2) }
			line := Line{X: 40*Phases + step(), Y: 40*Phases + step(), StepX: step(), StepY: step()}
			got, want := guarded[float32](t, random, LineLength, 1), new([LineLength]float32)
			Interpolate((*[LineLength]float32)(got), src, side, table, line)
			interpolateGo(want, src, side, table, line)
			agree(t, got, want[:], 1e-5, "%+v", line)
		}
	})
}

package cpu_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/backend/cpu"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

const quadrantWidth, quadrantHeight = 3072, 3080

// againstPeak times work on one core, in turn with as many bare multiply-adds, so that both feel
// the same clock speed. It reports the best rate of each, and their ratio.
func againstPeak(b *testing.B, multiplyAdds int, work func()) {
	var best, peak float64
	for b.Loop() {
		start := time.Now()
		work()
		best = max(best, float64(multiplyAdds)/time.Since(start).Seconds())
		b.StopTimer()
		start = time.Now()
		done := simd.Spin(multiplyAdds / simd.Spin(1))
		peak = max(peak, float64(done)/time.Since(start).Seconds())
		b.StartTimer()
	}
	b.ReportMetric(best/1e9, "GMAC/s")
	b.ReportMetric(peak/1e9, "peak-GMAC/s")
	b.ReportMetric(100*best/peak, "%peak")
}

// disc returns which pixels a round kernel uses, and how many they are.
func disc(size int) (used []bool, count int) {
	for i := range size * size {
		inside := math.Hypot(float64(i%size-size/2), float64(i/size-size/2)) <= float64(size)/2
		if used = append(used, inside); inside {
			count++
		}
	}
	return used, count
}

func BenchmarkConvolve(b *testing.B) {
	src, dst := noise(quadrantWidth, quadrantHeight), noise(quadrantWidth, quadrantHeight)
	run := func(name string, size, degree, taps int, used []bool) {
		kernel := &sky.Kernel{Size: size, Degree: degree, Width: src.Width, Height: src.Height}
		for range backend.Terms(degree) {
			term := noise(size, size).Pix
			for i := range used {
				if !used[i] {
					term[i] = 0
				}
			}
			kernel.Terms = append(kernel.Terms, term)
		}
		b.Run(name, func(b *testing.B) {
			againstPeak(b, taps*len(src.Pix), func() { check(b, cpu.New(1).Convolve(dst, src, kernel)) })
		})
	}
	run("19x19", 19, 0, 19*19, nil)
	used, taps := disc(25)
	run("round-25-varying", 25, 2, taps, used)
}

func BenchmarkEvaluate(b *testing.B) {
	run := func(name string, p *backend.Problem, at *backend.Point, taps int) {
		b.Run(name, func(b *testing.B) {
			session, gradient := load(b, 1, p), gradientFor(at)
			againstPeak(b, 2*taps*len(p.Patches)*p.Patches[0].Width*p.Patches[0].Height, func() {
				_, err := session.Evaluate(at, gradient)
				check(b, err)
			})
		})
	}
	p, at := mosaic(1, 982, 19)
	run("whole-19", p, at, 19*19)
	p, at = mosaic(100, 48, 25)
	var taps int
	p.Support, taps = disc(25)
	run("mosaic-round-25", p, at, taps)
}

func BenchmarkNormal(b *testing.B) {
	run := func(name string, p *backend.Problem, groups [][]backend.Sample, basis []backend.BasisFunction) {
		b.Run(name, func(b *testing.B) {
			session := load(b, 1, p)
			for b.Loop() {
				_, err := session.Normal(groups, basis)
				check(b, err)
			}
		})
	}
	p, _ := mosaic(1, 982, 19)
	run("pixels-19", p, scatter(p, 1, 24*362), nil)
	p, _ = mosaic(100, 48, 25)
	basis := make([]backend.BasisFunction, 110)
	for i := range 2 * 25 * 25 {
		f := &basis[i%len(basis)]
		f.Pixels, f.Values = append(f.Pixels, int32(i/2)), append(f.Values, 0.5)
	}
	run("basis-110", p, scatter(p, 100, 120), basis)
}

func BenchmarkResample(b *testing.B) {
	src, dst := noise(quadrantWidth, quadrantHeight), noise(quadrantWidth, quadrantHeight)
	for _, degrees := range []float64{0.1, 30, 90} {
		sin, cos := math.Sincos(degrees * math.Pi / 180)
		warp := &backend.Warp{Columns: quadrantWidth/backend.WarpStep + 2, Rows: quadrantHeight/backend.WarpStep + 2}
		for i := range warp.Columns * warp.Rows {
			x, y := float64(i%warp.Columns*backend.WarpStep-quadrantWidth/2), float64(i/warp.Columns*backend.WarpStep-quadrantHeight/2)
			warp.X, warp.Y = append(warp.X, quadrantWidth/2+cos*x-sin*y), append(warp.Y, quadrantHeight/2+sin*x+cos*y)
		}
		b.Run(fmt.Sprint(degrees, "deg"), func(b *testing.B) {
			for b.Loop() {
				check(b, cpu.New(1).Resample(dst, src, "", warp))
			}
		})
	}
}

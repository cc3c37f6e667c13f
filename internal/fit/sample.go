package fit

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
)

const (
	// Samples for each parameter: the most are worth their cost only when evaluations are dear.
	leastSamples, mostSamples = 10, 64
	leastInAll                = 3600 // since few parameters make few samples, and those are cheap
	bandRows                  = 32
	energyBlock               = 4
	// These keep the rounding of a normal matrix, in float32 and in float64, out of its factor.
	damping, exactDamping = 1e-7, 1e-13
)

// eachBand calls do for the bands of the patch's rows, in parallel, and returns what it gave in order.
func eachBand[T any](f *fitter, do func(y0, y1 int) T) []T {
	results := make([]T, (f.patch.Height+bandRows-1)/bandRows)
	parallel.Bands(f.Threads, f.patch.Height, bandRows, func(_, y0, y1 int) {
		results[y0/bandRows] = do(f.patch.Y+y0, f.patch.Y+y1)
	})
	return results
}

// drawSamples picks the pixels that stand in for all in the normal matrix. Half are spread evenly,
// and half go where stars are, in proportion to weight times the reference's energy under the kernel.
func (f *fitter) drawSamples() {
	width, scores := f.Target.Width, f.result.Model.Pix // which is not needed yet
	f.score(scores)
	count := float64(max(f.n*min(max(8*f.Pixels/(f.n*f.n), leastSamples), mostSamples), leastInAll))
	even, perScore := count/2/float64(f.Pixels), 0.0
	if count >= float64(f.Pixels) {
		even = 1
	}
	// A pixel is drawn once at most, so what a bright star cannot use goes to fainter ones.
	for range 4 {
		previous := perScore
		if perScore = count / 2 / f.totalScore(scores, float32(1/perScore)); perScore < 1.2*previous {
			break
		}
	}
	f.samples = slices.Concat(eachBand(f, func(y0, y1 int) (samples []backend.Sample) {
		// Even steps through the probabilities, jittered so that they cannot line up with columns.
		random := rand.New(rand.NewPCG(uint64(y0), 0))
		due := random.Float64()
		for y := y0; y < y1; y++ {
			for x, score := range scores[y*width+f.patch.X:][:f.patch.Width] {
				if score < 0 {
					continue
				}
				chance := even + perScore*float64(score)
				if chance < 1 {
					if due -= chance; due >= 0 {
						continue
					}
					due += 0.5 + random.Float64()
				}
				samples = append(samples, backend.Sample{X: int32(f.patch.X + x), Y: int32(y), Weight: float32(1 / min(chance, 1))})
			}
		}
		return samples
	})...)
}

// score rates each pixel of the patch, with −1 for one that is left out.
func (f *fitter) score(scores []float32) {
	energy := f.localEnergy()
	parallel.For(f.Threads, f.patch.Height, func(_, j int) {
		y := f.patch.Y + j
		row := energy[y/energyBlock]
		for x := f.patch.X; x < f.patch.X+f.patch.Width; x++ {
			i := y*f.Target.Width + x
			if scores[i] = -1; f.Floor.Pix[i] >= 0 {
				scores[i] = row[x/energyBlock] / f.variance(i, f.Target.Pix[i])
			}
		}
	})
}

// totalScore is positive, and counts no score for more than limit.
func (f *fitter) totalScore(scores []float32, limit float32) float64 {
	total := float64(math.SmallestNonzeroFloat32)
	for _, sum := range eachBand(f, func(y0, y1 int) (sum float64) {
		for _, score := range scores[y0*f.Target.Width : y1*f.Target.Width] {
			if score > limit {
				score = limit
			}
			if score > 0 {
				sum += float64(score)
			}
		}
		return sum
	}) {
		total += sum
	}
	return total
}

// localEnergy returns, for each small block, the sum of the reference's squares over at least a
// kernel's reach.
func (f *fitter) localEnergy() [][]float32 {
	ref, reach := f.Reference, (f.KernelSize/2+energyBlock-1)/energyBlock
	columns, rows := (ref.Width+energyBlock-1)/energyBlock, (ref.Height+energyBlock-1)/energyBlock
	across, energy := make([][]float32, rows), make([][]float32, rows)
	parallel.For(f.Threads, rows, func(_, j int) {
		blocks := make([]float32, columns+2*reach)
		for y := j * energyBlock; y < min((j+1)*energyBlock, ref.Height); y++ {
			for x, value := range ref.Row(y) {
				blocks[reach+x/energyBlock] += value * value
			}
		}
		across[j] = make([]float32, columns)
		for shift := range 2*reach + 1 {
			simd.Axpy(across[j], blocks[shift:], 1)
		}
	})
	for j := range energy {
		energy[j] = make([]float32, columns)
		for _, row := range across[max(j-reach, 0):min(j+reach+1, rows)] {
			simd.Axpy(energy[j], row, 1)
		}
	}
	return energy
}

func (f *fitter) index(s backend.Sample) int { return int(s.Y)*f.Target.Width + int(s.X) }

// A weighting returns the curvature of the loss in the model of pixel i.
type weighting func(i int) float64

// expectedWeight is the curvature to be expected at a good fit, and needs no model.
func (f *fitter) expectedWeight() weighting {
	curvature := NormalMoment(f.Loss.Custom)
	return func(i int) float64 { return curvature / float64(f.variance(i, f.Target.Pix[i])) }
}

// observedWeight is the curvature of reweighted least squares at the latest model. It is the
// better guide where no kernel fits the bright stars.
func (f *fitter) observedWeight() weighting {
	curvature := NormalMoment(f.Loss.Custom)
	return func(i int) float64 {
		m := f.result.Model.Pix[i]
		variance := float64(f.variance(i, m))
		z := max(math.Abs(float64(f.Target.Pix[i]-m))/math.Sqrt(variance), 1)
		_, psi := f.Loss.Custom(z)
		return min(max(psi/z, 0), curvature) / variance
	}
}

func (f *fitter) weighted(weight weighting) []backend.Sample {
	samples := slices.Clone(f.samples)
	for k, s := range samples {
		samples[k].Weight *= float32(weight(f.index(s)))
	}
	return samples
}

func (f *fitter) sampleNormal(weight weighting) error {
	matrices, err := f.session.Normal([][]backend.Sample{f.weighted(weight)}, nil)
	if err == nil {
		f.normal = matrices[0]
	}
	return err
}

func (f *fitter) factorize() (err error) {
	f.factor, err = optimize.FactorizeDamped(f.penalised(f.normal, f.Smoothing), f.n, damping, f.Threads)
	return err
}

// NormalMoment returns the mean of z·ψ(z) over a normal z, which is also the mean of ψ′(z).
func NormalMoment(loss func(z float64) (rho, psi float64)) float64 {
	const steps, reach = 1 << 11, 7.0
	var sum float64
	for i := range steps {
		z := reach * (2*(float64(i)+0.5)/steps - 1)
		_, psi := loss(z)
		sum += z * psi * math.Exp(-z*z/2)
	}
	return sum * 2 * reach / steps / math.Sqrt(2*math.Pi)
}

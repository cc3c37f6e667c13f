package paper

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/diastream/diastream/internal/backend/cpu"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

func speedScene(side int) *Scene { return SpeedRecipe(side, side).Make(rand.New(rand.NewPCG(1, 1))) }

// timeFit runs the benchmark's loop on a whole fit, errors included, and returns the best time.
// It also reports that time in convolutions of the same image, on the same threads.
func timeFit(b *testing.B, s *Scene, o subtract.FitOptions) (solution *subtract.Solution, seconds float64) {
	blurred, convolution := sky.NewImage(s.Width, s.Height), math.Inf(1)
	seconds = math.Inf(1)
	for b.Loop() {
		var err error
		start := time.Now()
		if solution, err = subtract.Fit(b.Context(), s.Target, s.Reference, o); err != nil || !solution.Converged {
			b.Fatal("no converged fit:", err)
		}
		seconds = min(seconds, time.Since(start).Seconds())
		b.StopTimer()
		for range 2 {
			start = time.Now()
			if err := cpu.New(0).Convolve(blurred, s.Reference, solution.Kernel); err != nil {
				b.Fatal(err)
			}
			convolution = min(convolution, time.Since(start).Seconds())
		}
		b.StartTimer()
	}
	b.ReportMetric(seconds, "best-s")
	b.ReportMetric(seconds/convolution, "convolutions")
	b.ReportMetric(float64(solution.Evaluations), "evaluations")
	return solution, seconds
}

func BenchmarkFit(b *testing.B) { timeFit(b, speedScene(1000), Options()) }

func BenchmarkGrowth(b *testing.B) {
	for _, side := range []int{250, 500, 1000, 2000, 4000} {
		b.Run(fmt.Sprint("image=", side), func(b *testing.B) {
			s := speedScene(side)
			for _, size := range []int{11, 19, 25, 35, 47} {
				o := Options()
				o.KernelSize = size
				b.Run(fmt.Sprint("kernel=", size), func(b *testing.B) { timeFit(b, s, o) })
			}
		})
	}
}

// BenchmarkPyTorch gives one scene to pytorch_fit.py and to Fit, under each loss and on as many
// threads. DIASTREAM_TORCH_PYTHON names a Python that has torch and numpy.
func BenchmarkPyTorch(b *testing.B) {
	python := os.Getenv("DIASTREAM_TORCH_PYTHON")
	if python == "" {
		b.Skip("DIASTREAM_TORCH_PYTHON is not set")
	}
	s := speedScene(1000)
	for _, c := range []struct {
		name string
		loss subtract.Loss
	}{{"huber", subtract.Huber{}}, {"gaussian", subtract.Gaussian{}}} {
		b.Run(c.name, func(b *testing.B) {
			theirs, o := runPyTorch(b, python, s, c.name), Options()
			o.Loss, o.PaperLikelihood = c.loss, true // the same objective
			ours, seconds := timeFit(b, s, o)
			b.ReportMetric(theirs.Seconds, "pytorch-s")
			b.ReportMetric(theirs.Evaluations, "pytorch-evaluations")
			b.ReportMetric(theirs.Loss-ours.Loss, "pytorch-excess-loss")
			b.ReportMetric(theirs.Seconds/seconds, "times-faster")
		})
	}
}

func runPyTorch(b *testing.B, python string, s *Scene, loss string) (outcome struct{ Seconds, Evaluations, Loss float64 }) {
	path := filepath.Join(b.TempDir(), "pair.f32")
	pixels, err := binary.Append(nil, binary.LittleEndian, append(s.Target.Pix[:len(s.Target.Pix):len(s.Target.Pix)], s.Reference.Pix...))
	if err == nil {
		err = os.WriteFile(path, pixels, 0o600)
	}
	if err != nil {
		b.Fatal(err)
	}
	command := exec.CommandContext(b.Context(), python, "pytorch_fit.py", path, "--loss", loss,
		"--kernel-size", strconv.Itoa(KernelSize), "--width", fmt.Sprint(s.KernelWidth), "--threads", strconv.Itoa(runtime.GOMAXPROCS(0)))
	command.Stderr = os.Stderr
	printed, err := command.Output()
	if err == nil {
		err = json.Unmarshal(printed, &outcome)
	}
	if err != nil {
		b.Fatal(err)
	}
	return outcome
}

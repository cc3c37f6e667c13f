package finder

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// filterOnDevice runs the matched filter over the whole frame. The caller releases the result.
func (s searcher) filterOnDevice() (*sky.Image, error) {
	kernel, err := s.varyingKernel()
	if err != nil {
		return nil, err
	}
	pool := s.options.Pool
	standard, filtered := pool.Image(s.width, s.height), pool.Image(s.width, s.height)
	defer pool.ReleaseImage(standard)
	parallel.For(s.options.Threads, s.height, func(_, y int) {
		row := standard.Row(y)
		simd.Standardise(row, s.result.Difference.Row(y), s.result.Variance.Row(y))
		// A device repeats the outermost pixels, which would multiply their noise.
		if row[0], row[s.width-1] = 0, 0; y == 0 || y == s.height-1 {
			clear(row)
		}
	})
	if err := s.options.Device.Convolve(filtered, standard, kernel); err != nil {
		pool.ReleaseImage(filtered)
		return nil, fmt.Errorf("matched filter: %w", err)
	}
	return filtered, nil
}

// varyingKernel fits a polynomial over the frame to the matched filter.
func (s *searcher) varyingKernel() (*sky.Kernel, error) {
	degree, side := s.result.PSF.Degree, 2*s.radius+1
	across, terms := degree+2, (degree+1)*(degree+2)/2
	design, values := mat.NewDense(across*across, terms, nil), mat.NewDense(across*across, side*side, nil)
	for node := range across * across {
		x := (float64(node%across) + 0.5) * float64(s.width) / float64(across)
		y := (float64(node/across) + 0.5) * float64(s.height) / float64(across)
		design.SetRow(node, sky.Monomials(nil, degree, x, y, s.width, s.height))
		for i, weight := range s.matchedKernel(x, y) {
			values.Set(node, i, float64(weight))
		}
	}
	var solution mat.Dense
	if err := solution.Solve(design, values); err != nil {
		return nil, fmt.Errorf("matched filter: %w", err)
	}
	kernel := &sky.Kernel{Size: side, Degree: degree, Width: s.width, Height: s.height, Terms: make([][]float32, terms)}
	for t := range terms {
		for _, weight := range solution.RawRowView(t) {
			kernel.Terms[t] = append(kernel.Terms[t], float32(weight))
		}
	}
	return kernel, nil
}

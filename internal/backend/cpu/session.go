package cpu

import (
	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

const (
	// A side up to longestSide is one tile, and a longer one is cut every usualSide pixels.
	usualSide, longestSide = 48, 64
	// jobsPerPatch bounds the partial sums that are kept for a large patch.
	jobsPerPatch = 256
)

type session struct {
	*backend.Problem
	threads int
	stencil *simd.Stencil
	jobs    []job
	workers []*tileWorker
	panels  []*panel
}

// job is some tiles of one patch, and their share of the latest evaluation.
type job struct {
	patch      int
	tiles      []backend.Patch
	loss       float64
	taps       []float64 // the gradient, by the stencil's taps
	polynomial []float64
}

func (d device) Load(p *backend.Problem) (backend.Session, error) {
	if err := p.Check(); err != nil {
		return nil, err
	}
	s := &session{
		Problem: p, threads: d.threads, stencil: simd.NewStencil(p.KernelSize, p.Support, longestSide),
		workers: make([]*tileWorker, d.threads), panels: make([]*panel, d.threads),
	}
	for i, patch := range p.Patches {
		tiles := cut(patch)
		for count := (len(tiles) + jobsPerPatch - 1) / jobsPerPatch; len(tiles) > 0; tiles = tiles[count:] {
			count = min(count, len(tiles))
			s.jobs = append(s.jobs, job{
				patch: i, tiles: tiles[:count],
				taps: make([]float64, len(s.stencil.Pixels)), polynomial: make([]float64, backend.Terms(p.Degree)),
			})
		}
	}
	return s, nil
}

func cut(patch backend.Patch) (tiles []backend.Patch) {
	side := func(left int) int {
		if left <= longestSide {
			return left
		}
		return usualSide
	}
	for y := 0; y < patch.Height; y += side(patch.Height - y) {
		for x := 0; x < patch.Width; x += side(patch.Width - x) {
			tiles = append(tiles, backend.Patch{X: patch.X + x, Y: patch.Y + y, Width: side(patch.Width - x), Height: side(patch.Height - y)})
		}
	}
	return tiles
}

// kernel returns the part of a point's kernels that belongs to a patch.
func (s *session) kernel(p *backend.Point, patch int) []float64 {
	area := s.KernelSize * s.KernelSize
	if len(p.Kernels) == area {
		return p.Kernels
	}
	return p.Kernels[patch*area:][:area]
}

// run calls do for each job, with a worker that is set to the job's part of the point.
func (s *session) run(at *backend.Point, do func(w *tileWorker, j *job)) {
	parallel.For(s.threads, len(s.jobs), func(worker, i int) {
		if s.workers[worker] == nil {
			s.workers[worker] = newTileWorker(s.Problem, s.stencil)
		}
		w, j := s.workers[worker], &s.jobs[i]
		simd.Pack(s.stencil, w.weights, s.kernel(at, j.patch))
		w.polynomial, w.offset = at.Polynomial, at.Polynomial[0]
		if len(at.Offsets) > 0 {
			w.offset += at.Offsets[j.patch]
		}
		do(w, j)
	})
}

func (s *session) Evaluate(at, gradient *backend.Point) (loss float64, err error) {
	if err := s.CheckPoint(at, gradient); err != nil {
		return 0, err
	}
	s.run(at, func(w *tileWorker, j *job) {
		j.loss = 0
		clear(j.taps)
		clear(j.polynomial)
		for _, tile := range j.tiles {
			w.evaluate(tile, j)
		}
	})
	clear(gradient.Kernels)
	clear(gradient.Offsets)
	clear(gradient.Polynomial)
	for _, j := range s.jobs {
		loss += j.loss
		kernel := s.kernel(gradient, j.patch)
		for tap, pixel := range s.stencil.Pixels {
			if pixel >= 0 {
				kernel[pixel] += j.taps[tap]
			}
		}
		simd.Axpy64(gradient.Polynomial, j.polynomial, 1)
		if len(gradient.Offsets) > 0 {
			gradient.Offsets[j.patch] += j.polynomial[0]
		}
	}
	return loss, nil
}

func (s *session) Model(at *backend.Point, dst *sky.Image) error {
	if err := s.CheckModel(at, dst); err != nil {
		return err
	}
	s.run(at, func(w *tileWorker, j *job) {
		for _, tile := range j.tiles {
			width, height := w.predict(tile)
			simd.Axpy(w.model[:width*height], w.ones, float32(w.offset))
			pasteWindow(dst, tile, w.model, width)
		}
	})
	return nil
}

func (s *session) Close() error { return nil }

//go:build cuda

package cuda

import (
	"fmt"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// runTiles is how many tiles one thread sums. A large patch is summed in runs, and then by run.
const runTiles = 64

// session is a problem whose images lie on the GPU.
type session struct {
	device  *Device
	problem *backend.Problem
	tiles   []tile
	runs    int

	owned []block
	on    struct {
		reference, target, floor, slope, tiles block
		// Where each run starts among the tiles, and among the runs each patch and the whole.
		runStarts, patchStarts, wholeStarts block
	}
}

// Load copies a problem to the GPU, where it stays until the session is closed.
func (d *Device) Load(p *backend.Problem) (backend.Session, error) {
	if err := p.Check(); err != nil {
		return nil, err
	}
	if p.Loss.Kind == backend.CustomLoss {
		return nil, fmt.Errorf("%w: a custom loss is Go code", ErrUnsupported)
	}
	s := &session{device: d, problem: p}
	runStarts, patchStarts := s.cutTiles()
	err := d.run(func(q *queue) {
		s.on.reference, s.on.target = uploadImage(q, p.Reference), uploadImage(q, p.Target)
		s.on.floor, s.on.slope = uploadImage(q, p.Floor), uploadImage(q, p.Slope)
		s.on.tiles, s.on.runStarts, s.on.patchStarts = upload(q, s.tiles), upload(q, runStarts), upload(q, patchStarts)
		s.on.wholeStarts = upload(q, []int32{0, int32(s.runs)})
		s.owned = q.keep()
	})
	if err != nil {
		d.memory.release(s.owned...)
		return nil, err
	}
	return s, nil
}

func (s *session) cutTiles() (runStarts, patchStarts []int32) {
	for i, p := range s.problem.Patches {
		patchStarts = append(patchStarts, int32(len(runStarts)))
		first := len(s.tiles)
		for y := 0; y < p.Height; y += tileSide {
			for x := 0; x < p.Width; x += tileSide {
				if (len(s.tiles)-first)%runTiles == 0 {
					runStarts = append(runStarts, int32(len(s.tiles)))
				}
				width, height := min(tileSide, p.Width-x), min(tileSide, p.Height-y)
				s.tiles = append(s.tiles, tile{int32(p.X + x), int32(p.Y + y), int32(width), int32(height), int32(i)})
			}
		}
	}
	s.runs = len(runStarts)
	return append(runStarts, int32(len(s.tiles))), append(patchStarts, int32(s.runs))
}

func (s *session) Close() error {
	s.device.memory.release(s.owned...)
	s.owned = nil
	return nil
}

func (s *session) area() int { return s.problem.KernelSize * s.problem.KernelSize }

// predict launches a kernel that begins by making the model at a point, a tile to a block.
func (s *session) predict(q *queue, kernel string, out block, at *backend.Point, more ...any) {
	p := s.problem
	offsets := backend.Terms(p.Degree)
	kernels := offsets + len(p.Patches)
	parameters := make([]float32, kernels+len(at.Kernels))
	narrow(parameters, at.Polynomial)
	narrow(parameters[offsets:], at.Offsets)
	narrow(parameters[kernels:], at.Kernels)
	stride := 0
	if len(at.Kernels) > s.area() {
		stride = s.area()
	}
	q.launch(kernel, extent{len(s.tiles), 1}, extent{tileSide, tileWarps}, append([]any{
		out, s.on.reference, p.Reference.Width, p.Reference.Height, s.on.tiles, p.KernelSize, p.Degree,
		upload(q, parameters), len(p.Patches), stride,
	}, more...)...)
}

func narrow(dst []float32, src []float64) {
	for i, value := range src {
		dst[i] = float32(value)
	}
}

func (s *session) Model(at *backend.Point, dst *sky.Image) error {
	if err := s.problem.CheckModel(at, dst); err != nil {
		return err
	}
	values := make([]float32, len(s.tiles)*tileSide*tileSide)
	err := s.device.run(func(q *queue) {
		out := allocate[float32](q, len(values))
		s.predict(q, "model", out, at)
		download(q, values, out)
	})
	if err != nil {
		return err
	}
	for i, t := range s.tiles {
		for y := range int(t.height) {
			copy(dst.Row(int(t.y) + y)[t.x:t.x+t.width], values[(i*tileSide+y)*tileSide:])
		}
	}
	return nil
}

func (s *session) Evaluate(at, gradient *backend.Point) (float64, error) {
	if err := s.problem.CheckPoint(at, gradient); err != nil {
		return 0, err
	}
	rows, starts := 1, s.on.wholeStarts
	if len(at.Kernels) > s.area() || len(at.Offsets) > 0 {
		rows, starts = len(s.problem.Patches), s.on.patchStarts
	}
	columns := s.area() + tileWarps*(1+backend.Terms(s.problem.Degree))
	sums := make([]float64, rows*columns)
	err := s.device.run(func(q *queue) {
		loss := s.problem.Loss
		byTile := allocate[float64](q, len(s.tiles)*columns)
		s.predict(q, "evaluate", byTile, at, s.on.target, s.on.floor, s.on.slope,
			int(loss.Kind), float32(loss.Shape), float32(loss.LogSigma))
		byRun := q.sumRows(byTile, s.on.runStarts, s.runs, columns)
		download(q, sums, q.sumRows(byRun, starts, rows, columns))
	})
	if err != nil {
		return 0, err
	}
	return s.gather(gradient, sums, columns), nil
}

// sumRows returns a row for each range of rows.
func (q *queue) sumRows(rows, starts block, ranges, columns int) block {
	out := allocate[float64](q, ranges*columns)
	q.launch("sum_rows", extent{ranges, covering(columns, sumThreads)}, extent{sumThreads, 1}, out, rows, starts, columns)
	return out
}

// gather reads the gradient and the loss from rows of sums, laid out as the kernel writes them.
func (s *session) gather(gradient *backend.Point, sums []float64, columns int) (loss float64) {
	clear(gradient.Kernels)
	clear(gradient.Offsets)
	clear(gradient.Polynomial)
	area, warpSums := s.area(), 1+backend.Terms(s.problem.Degree)
	for i := range len(sums) / columns {
		row := sums[i*columns : (i+1)*columns]
		if len(gradient.Kernels) > area {
			copy(gradient.Kernels[i*area:], row[:area])
		} else {
			simd.Axpy64(gradient.Kernels, row[:len(gradient.Kernels)], 1)
		}
		for warp := row[area:]; len(warp) > 0; warp = warp[warpSums:] {
			loss += warp[0]
			for j := range gradient.Polynomial {
				gradient.Polynomial[j] += warp[1+j]
			}
			if len(gradient.Offsets) > 0 {
				gradient.Offsets[i] += warp[1] // an offset acts as the constant monomial does
			}
		}
	}
	return loss
}

//go:build cuda

package cuda

import (
	"slices"

	"github.com/diastream/diastream/internal/backend"
)

const (
	// segmentSamples is how many products are summed in single precision.
	segmentSamples = 256
	// batchBytes bounds the scratch memory, however many samples there are.
	batchBytes = 64 << 20
)

// segment is a stretch of one group's samples, by its place among those of all groups.
type segment struct{ group, first, end int }

// normal is one call of Normal. A matrix lies on the GPU as its squares on and below the diagonal.
type normal struct {
	*session
	functions, order int // of the basis; and of a matrix
	side             int // of a matrix, in squares

	samples, starts, taps, totals block
}

func (s *session) Normal(groups [][]backend.Sample, basis []backend.BasisFunction) ([][]float64, error) {
	if err := s.problem.CheckNormal(groups, basis); err != nil {
		return nil, err
	}
	return s.normalInBatches(groups, basis, batchBytes)
}

func (s *session) normalInBatches(groups [][]backend.Sample, basis []backend.BasisFunction, bytes int) ([][]float64, error) {
	starts, taps := s.flatten(basis)
	n := normal{session: s, functions: len(starts) - 1}
	n.order = n.functions + backend.Terms(s.problem.Degree)
	n.side = covering(n.order, square)

	totals := make([]float64, len(groups)*n.values())
	err := s.device.run(func(q *queue) {
		n.samples, n.starts, n.taps = upload(q, slices.Concat(groups...)), upload(q, starts), upload(q, taps)
		n.totals = allocate[float64](q, len(totals))
		q.zero(n.totals)
		n.accumulate(q, cutSegments(groups), bytes)
		download(q, totals, n.totals)
	})
	if err != nil {
		return nil, err
	}
	matrices := make([][]float64, len(groups))
	for i := range matrices {
		matrices[i] = n.unpack(totals[i*n.values():])
	}
	return matrices, nil
}

// values is the size of a matrix on the GPU.
func (n *normal) values() int { return n.side * (n.side + 1) / 2 * square * square }

// flatten lists the taps of all functions, and where those of each function start.
func (s *session) flatten(basis []backend.BasisFunction) (starts []int32, taps []basisTap) {
	size, width := int32(s.problem.KernelSize), int32(s.problem.Reference.Width)
	add := func(pixels []int32, values []float32) {
		for i, pixel := range pixels {
			taps = append(taps, basisTap{(pixel/size-size/2)*width + pixel%size - size/2, values[i]})
		}
		starts = append(starts, int32(len(taps)))
	}
	starts = []int32{0}
	for _, function := range basis {
		add(function.Pixels, function.Values)
	}
	if basis == nil {
		for pixel := range size * size {
			add([]int32{pixel}, []float32{1})
		}
	}
	return starts, taps
}

func cutSegments(groups [][]backend.Sample) (segments []segment) {
	first := 0
	for i, group := range groups {
		for piece := range slices.Chunk(group, segmentSamples) {
			segments = append(segments, segment{i, first, first + len(piece)})
			first += len(piece)
		}
	}
	return segments
}

// accumulate adds each segment's product to its group's matrix, a batch of segments at a time.
func (n *normal) accumulate(q *queue, segments []segment, bytes int) {
	p, columns := n.problem, n.side*square
	perSegment := segmentSamples*columns + n.values()
	batchSize := max(1, min(len(segments), bytes/4/perSegment))
	rows, products := allocate[float32](q, batchSize*segmentSamples*columns), allocate[float32](q, batchSize*n.values())

	for batch := range slices.Chunk(segments, batchSize) {
		first, count := batch[0].first, batch[len(batch)-1].end-batch[0].first
		segmentStarts, groupStarts := ranges(batch)
		q.launch("design", extent{covering(count, designRows), n.side}, extent{square, designRows},
			rows, n.samples.from(bytesOf[backend.Sample](first)), count, n.on.reference,
			p.Reference.Width, p.Reference.Height, n.starts, n.taps, n.functions, p.Degree)
		q.launch("gram", extent{n.values() / (square * square), len(batch)}, extent{gramSide, gramSide},
			products, rows, upload(q, segmentStarts), columns)
		q.launch("add_rows", extent{len(groupStarts) - 1, n.values() / sumThreads}, extent{sumThreads, 1},
			n.totals.from(bytesOf[float64](batch[0].group*n.values())), products, upload(q, groupStarts), n.values())
	}
}

// ranges returns where each segment starts among a batch's samples, and each group among its segments.
func ranges(batch []segment) (segmentStarts, groupStarts []int32) {
	segmentStarts = []int32{0}
	for i, s := range batch {
		segmentStarts = append(segmentStarts, int32(s.end-batch[0].first))
		for len(groupStarts) <= s.group-batch[0].group { // more than once, past an empty group
			groupStarts = append(groupStarts, int32(i))
		}
	}
	return segmentStarts, append(groupStarts, int32(len(batch)))
}

func (n *normal) unpack(squares []float64) []float64 {
	matrix := make([]float64, n.order*n.order)
	for i := range n.order {
		down := i / square
		for j := range i + 1 {
			value := squares[((down*(down+1)/2+j/square)*square+i%square)*square+j%square]
			matrix[i*n.order+j], matrix[j*n.order+i] = value, value
		}
	}
	return matrix
}

//go:build cuda

package cuda

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
	"slices"
	"unsafe"

	"gorgonia.org/cu"
)

// queue is one call's work on a stream. After a failure it does nothing, so that a sequence of
// copies and launches has one error to check.
type queue struct {
	device  *Device
	stream  cu.Stream
	scratch []block // released when the work has ended
	pins    runtime.Pinner
	err     error
}

// run queues work and waits for its end.
func (d *Device) run(work func(q *queue)) error {
	return d.bound(func() (err error) {
		q := queue{device: d}
		if q.stream, err = d.takeStream(); err != nil {
			return err
		}
		// Even after a failure or a panic, so that no copy outlives its memory.
		defer func() {
			err = cmp.Or(q.err, failure("running kernels", q.stream.Synchronize()))
			q.pins.Unpin()
			d.memory.release(q.scratch...)
			d.returnStream(q.stream)
		}()
		work(&q)
		return nil
	})
}

// keep hands the scratch blocks over to the caller, who must release them.
func (q *queue) keep() (blocks []block) {
	blocks, q.scratch = slices.Clone(q.scratch), nil
	return blocks
}

func (q *queue) unsupported(format string, arguments ...any) {
	q.err = cmp.Or(q.err, fmt.Errorf("%w: %s", ErrUnsupported, fmt.Sprintf(format, arguments...)))
}

func bytesOf[T any](n int) int64 {
	var value T
	return int64(n) * int64(unsafe.Sizeof(value))
}

// allocate returns scratch room for n values. None is a null pointer.
func allocate[T any](q *queue, n int) (b block) {
	if q.err == nil && n > 0 {
		if b, q.err = q.device.memory.allocate(bytesOf[T](n)); q.err == nil {
			q.scratch = append(q.scratch, b)
		}
	}
	return b
}

// upload returns a scratch copy of values, which must not change until the work has ended.
func upload[T any](q *queue, values []T) block {
	b := allocate[T](q, len(values))
	if q.err == nil && len(values) > 0 {
		q.pins.Pin(&values[0])
		q.err = failure("copying to the GPU", cu.MemcpyHtoDAsync(b.address, unsafe.Pointer(&values[0]), b.bytes, q.stream))
	}
	return b
}

// download fills dst by the time that the work has ended.
func download[T any](q *queue, dst []T, src block) {
	if q.err == nil && len(dst) > 0 {
		q.pins.Pin(&dst[0])
		q.err = failure("copying from the GPU", cu.MemcpyDtoHAsync(unsafe.Pointer(&dst[0]), src.address, bytesOf[T](len(dst)), q.stream))
	}
}

func (q *queue) zero(b block) {
	if q.err == nil && b.bytes > 0 {
		q.err = failure("clearing memory", cu.MemsetD32Async(b.address, 0, b.bytes/4, q.stream))
	}
}

// from returns the rest of a block, after the given number of bytes.
func (b block) from(bytes int64) block {
	return block{b.address + cu.DevicePtr(bytes), b.bytes - bytes}
}

// extent is the size of a grid in blocks, or of a block in threads.
type extent struct{ x, y int }

// launch queues a kernel. Its arguments are blocks, ints and float32s.
func (q *queue) launch(kernel string, grid, threads extent, arguments ...any) {
	if grid.x > math.MaxInt32 || grid.y > math.MaxUint16 {
		q.unsupported("kernel %s needs a grid of %d×%d blocks", kernel, grid.x, grid.y)
	}
	// The bindings read 8 bytes for every argument, of which the driver takes the low ones.
	words, pointers := make([]uint64, len(arguments)), make([]unsafe.Pointer, len(arguments))
	for i, argument := range arguments {
		switch value := argument.(type) {
		case block:
			words[i] = uint64(value.address)
		case int:
			words[i] = uint64(value)
		case float32:
			words[i] = uint64(math.Float32bits(value))
		default:
			q.unsupported("kernel %s has an argument of type %T", kernel, value)
		}
		pointers[i] = unsafe.Pointer(&words[i])
	}
	if q.err == nil && grid.x > 0 && grid.y > 0 {
		err := q.device.kernels[kernel].Launch(grid.x, grid.y, 1, threads.x, threads.y, 1, 0, q.stream, pointers)
		q.err = failure("launching "+kernel, err)
	}
}

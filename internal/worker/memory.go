package worker

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

// bytesPerPixel covers every plane of an exposure at its peak: science, aligned reference,
// difference, their variances and masks, and the detection's.
const bytesPerPixel = 48

// reservation is one exposure's share of the memory budget. It is safe for concurrent use,
// because a stage that was given up may still touch it.
type reservation struct {
	bytes, waitedFor atomic.Int64
}

// take waits for room. An exposure larger than the whole budget runs alone.
func (r *reservation) take(ctx context.Context, w *Worker, width, height int) error {
	r.giveBack(w)
	bytes := min(int64(width)*int64(height)*bytesPerPixel, w.config.Memory)
	start := time.Now()
	if err := w.memory.Acquire(ctx, bytes); err != nil {
		return err
	}
	r.waitedFor.Add(int64(time.Since(start)))
	r.bytes.Store(bytes)
	w.config.Metrics.MemoryReserved.Add(float64(bytes))
	return nil
}

// waited returns the seconds spent in take since the last call.
func (r *reservation) waited() float64 { return time.Duration(r.waitedFor.Swap(0)).Seconds() }

// giveBack returns how many bytes it held.
func (r *reservation) giveBack(w *Worker) int64 {
	bytes := r.bytes.Swap(0)
	w.config.Metrics.MemoryReserved.Sub(float64(bytes))
	w.memory.Release(bytes)
	return bytes
}

// collectIfIdle frees a large exposure's garbage while nothing waits. The next one then meets no
// collection, and reuses these pages in place of touching fresh ones, which is slow.
func (w *Worker) collectIfIdle(released int64) {
	const worthwhile = 64 << 20
	if released >= worthwhile && w.inFlight.Load() == 0 {
		runtime.GC()
	}
}

// Package parallel spreads a loop over the cores.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Workers returns how many workers [For] uses at most: threads, or every core if that is 0.
func Workers(threads int) int {
	if threads > 0 {
		return threads
	}
	return runtime.GOMAXPROCS(0)
}

// For calls do once for each i in [0, n). No two calls that run at once get the same worker, a
// number below Workers(threads), so it can index scratch space. Which worker gets which i varies:
// for repeatable sums, store a result per i and add them up afterwards.
//
// A panic in do is raised again in the caller, which can then confine it to one exposure.
func For(threads, n int, do func(worker, i int)) {
	workers := min(Workers(threads), n)
	if workers <= 1 {
		for i := range n {
			do(0, i)
		}
		return
	}
	var (
		next    atomic.Int64
		failure atomic.Pointer[any]
		group   sync.WaitGroup
	)
	work := func(worker int) {
		defer func() {
			if cause := recover(); cause != nil {
				failure.CompareAndSwap(nil, &cause)
				next.Store(int64(n))
			}
		}()
		for i := int(next.Add(1) - 1); i < n; i = int(next.Add(1) - 1) {
			do(worker, i)
		}
	}
	for worker := 1; worker < workers; worker++ {
		group.Go(func() { work(worker) })
	}
	work(0)
	group.Wait()
	if cause := failure.Load(); cause != nil {
		panic(*cause)
	}
}

// Bands calls do, as [For] does, for each band [y0, y1) of at most rows rows of an image.
func Bands(threads, height, rows int, do func(worker, y0, y1 int)) {
	For(threads, (height+rows-1)/rows, func(worker, i int) {
		do(worker, i*rows, min((i+1)*rows, height))
	})
}

//go:build cuda

package cuda

import "github.com/diastream/diastream/internal/backend"

// These repeat the constants and structures of the kernels' source.
const (
	tileSide     = backend.KernelBlock // TILE
	resampleRows = 8                   // RESAMPLE_ROWS
	tileWarps    = 4                   // WARPS
	square       = 64                  // SQUARE
	designRows   = 4                   // DESIGN_ROWS
	gramSide     = 16                  // GRAM_SIDE
	sumThreads   = 128                 // SUM_THREADS
)

type tile struct{ x, y, width, height, patch int32 }

type basisTap struct {
	offset int32
	value  float32
}

// covering returns how many pieces of a size it takes to cover n.
func covering(n, size int) int { return (n + size - 1) / size }

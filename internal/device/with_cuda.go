//go:build cuda

package device

import "github.com/diastream/diastream/subtract/cuda"

const builtWithCUDA = true

func countGPUs() (int, error) { return cuda.Count() }

func openGPU(index int, residentBytes int64) (processor, error) {
	return cuda.Open(index, cuda.Options{ResidentBytes: residentBytes})
}

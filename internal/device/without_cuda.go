//go:build !cuda

package device

const builtWithCUDA = false

func countGPUs() (int, error) { return 0, nil }

func openGPU(int, int64) (processor, error) { return nil, errNotBuilt }

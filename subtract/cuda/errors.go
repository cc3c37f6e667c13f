package cuda

import "errors"

// The named failures. They come wrapped with details, so test for them with [errors.Is].
// None is the fault of the images: the CPU can do the same work.
var (
	// ErrNoDevice means that the machine has no such GPU.
	ErrNoDevice = errors.New("no such GPU")
	// ErrDriver means that a call to NVIDIA's driver failed.
	ErrDriver = errors.New("CUDA driver error")
	// ErrOutOfMemory means that the work does not fit in the GPU's free memory.
	ErrOutOfMemory = errors.New("out of GPU memory")
	// ErrMismatch means that the GPU and the CPU gave different answers to one problem.
	ErrMismatch = errors.New("the GPU disagrees with the CPU")
	// ErrUnsupported means that the GPU is too old, or that only the CPU can do what was asked.
	ErrUnsupported = errors.New("not supported on the GPU")
)

// Package cuda runs the pixel loops of a subtraction on an NVIDIA GPU. Give a Device to the options
// of package subtract, which does the rest as it would on the CPU.
//
// All but its errors needs the cuda build tag, cgo and the CUDA 12 headers. The program then needs
// NVIDIA's driver library to start, and a GPU of compute capability 7.0 or more to open a Device.
//
// The package is tested through a driver that runs its kernels on the CPU. It has not yet run on a GPU.
package cuda

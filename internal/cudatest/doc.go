// Package cudatest controls the test driver: a libcuda.so.1, built from the driver folder by
// scripts/cuda, that runs the CUDA kernels' source on the CPU. It needs the cuda build tag.
package cudatest

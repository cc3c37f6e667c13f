// Package subtract takes a reference image from a science image, so that only what changed is left.
//
// [Subtract] is the whole job, for frames as they come from a telescope. It aligns a reference
// made by [Prepare], fits a kernel that varies across the frame, and returns the difference with
// its variance and mask.
//
// [Fit] is the solver alone, after Hitchcock et al. (2021, MNRAS, "PyTorchDIA"): one kernel and a
// background for a pair that is already aligned, with a choice of loss, noise model and optimiser,
// and with Fisher errors.
//
// Both are pure computation. They touch no file or network, keep no state, are safe for concurrent
// use, and give the same bits for the same input on any number of threads. Failures wrap the
// package's named errors, such as [ErrFlatImage].
//
// Pixels count from 0, with integers at their centres. A kernel is applied as [sky.Kernel] says.
package subtract

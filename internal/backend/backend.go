// Package backend is the pixel-heavy work of a subtraction, behind the interface that the CPU
// and CUDA share. Optimisers and models are written once, above it.
//
// A device gives the same bits for the same input, however many threads it runs on.
package backend

import "github.com/diastream/diastream/sky"

// Device runs the pixel loops. It is safe for concurrent use.
type Device interface {
	// Load readies a problem for repeated evaluation. The problem must not change until Close.
	Load(p *Problem) (Session, error)
	// Convolve filters src into dst, a separate image of the same size. Each block of
	// KernelBlock×KernelBlock pixels uses the kernel at its centre. Beyond the edge, src repeats
	// its nearest pixel.
	Convolve(dst, src *sky.Image, kernel *sky.Kernel) error
	// Resample interpolates src at the position that warp gives for each pixel of dst, with
	// [SincWeights]. Beyond the edge, src repeats its nearest pixel. A key that is not empty
	// promises that src is the same whenever the key is, so that a device may keep it.
	Resample(dst, src *sky.Image, key string, warp *Warp) error
}

// KernelBlock is the side of the blocks within which [Device.Convolve] holds a kernel constant.
const KernelBlock = 32

// WarpStep is the spacing of a [Warp]'s nodes, in pixels of the destination.
const WarpStep = 32

// Warp holds the source position of destination pixels (i·WarpStep, j·WarpStep), row after row.
// The nodes enclose every destination pixel, and positions between them are bilinear.
type Warp struct {
	Columns, Rows int
	X, Y          []float64
}

// Problem is a robust fit of Target by the model
//
//	M(x, y) = Σ K(l, m)·Reference(x+l, y+m) + polynomial(x, y) + offset
//
// over some patches, each of which may have a kernel and an offset of its own.
// All its images have one size, and are finite wherever a patch reads them.
type Problem struct {
	Reference, Target *sky.Image
	// The variance of a pixel is Floor + Slope·max(M, 0); a nil Slope is zero.
	// A pixel whose Floor is negative is left out.
	Floor, Slope *sky.Image

	Patches    []Patch // disjoint, and at least KernelSize/2 from the edges
	KernelSize int
	// Support, unless nil, marks the kernel pixels in use. A point must be zero at the others, and
	// a device need not compute their gradient.
	Support []bool
	Degree  int // of the polynomial, in [sky.Monomials]
	Loss    Loss
}

// Patch is a rectangle of target pixels.
type Patch struct{ X, Y, Width, Height int }

// Loss is Σ ρ(z) + LogSigma·ln σ over the pixels, with z = (Target − M)/σ.
type Loss struct {
	Kind     LossKind
	Shape    float64 // Huber's c, or Student's degrees of freedom
	LogSigma float64
	// Custom returns ρ(z) and its derivative, for the kind CustomLoss, which only the CPU runs.
	Custom func(z float64) (rho, psi float64)
}

// LossKind selects ρ.
type LossKind int

// The kinds of loss.
const (
	HuberLoss LossKind = iota
	GaussianLoss
	StudentLoss
	CustomLoss
)

// Point is a value of the model's parameters, or a gradient with respect to them.
type Point struct {
	Kernels    []float64 // KernelSize² values, once for all patches or once for each
	Offsets    []float64 // one for each patch, or none
	Polynomial []float64 // one for each monomial
}

// Session is a loaded [Problem], for one goroutine at a time.
type Session interface {
	// Evaluate returns the loss at a point, and overwrites gradient, which has the point's shape.
	Evaluate(at, gradient *Point) (loss float64, err error)
	// Model writes M into the patches of dst, which has the problem's size.
	Model(at *Point, dst *sky.Image) error
	// Normal returns Σ Weight·a·aᵀ for each group of samples, as a full matrix row after row.
	// The vector a is the response of M to each function of the basis (to each kernel pixel,
	// if basis is nil) and then to each monomial.
	Normal(groups [][]Sample, basis []BasisFunction) ([][]float64, error)
	Close() error
}

// Sample is one pixel of a patch, by its position in the problem's images.
type Sample struct {
	X, Y   int32
	Weight float32 // not negative
}

// BasisFunction is a sparse kernel: Values at the given Pixels, which index a kernel row after row.
type BasisFunction struct {
	Pixels []int32
	Values []float32
}

package subtract

import (
	"cmp"
	"fmt"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/fit"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// fitInput turns the arguments of [Fit] into a task for the solver.
type fitInput struct {
	FitOptions
	science, reference *fitImage
	warnings           []string
}

func newFitInput(science, reference *sky.Image, o FitOptions) (*fitInput, error) {
	in := &fitInput{FitOptions: o}
	var errs [2]error
	parallel.For(o.Threads, len(errs), func(_, i int) {
		if i == 0 {
			in.science, errs[i] = newFitImage("science", science, o.Mask)
		} else {
			in.reference, errs[i] = newFitImage("reference", reference, o.ReferenceMask)
		}
	})
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, err
	}
	if science.Width != reference.Width || science.Height != reference.Height {
		return nil, fmt.Errorf("%w: the science is %d×%d and the reference %d×%d, but a fit needs an aligned pair",
			ErrSizeMismatch, science.Width, science.Height, reference.Width, reference.Height)
	}
	return in, nil
}

func (in *fitInput) task() (t fit.Task, err error) {
	t = fit.Task{
		ReferenceSky: in.reference.level, Method: fit.Method(in.Optimizer), AsPublished: in.PaperLikelihood,
		Smoothing: in.Smoothing, ChooseSmoothing: in.ChooseSmoothing, ExactErrors: in.ExactErrors,
		Tolerance: cmp.Or(in.Tolerance, 0.01), MaxEvaluations: cmp.Or(in.MaxEvaluations, 300),
		Device: deviceOrCPU(in.Device, in.Threads), Threads: in.Threads,
	}
	if in.Optimizer == Adam {
		t.MaxEvaluations = cmp.Or(in.MaxEvaluations, 5000)
	}
	if t.Loss, err = in.deviceLoss(); err != nil {
		return t, err
	}
	if t.Floor, t.Slope, err = cmp.Or[Noise](in.Noise, MeasuredNoise{}).planes(in.science); err != nil {
		return t, err
	}
	if t.ReferenceVariance, err = in.referenceVariance(); err != nil {
		return t, err
	}
	if t.Start, err = in.startKernel(); err != nil {
		return t, err
	}
	t.KernelSize, t.Degree = in.KernelSize, in.BackgroundDegree
	if t.Pixels, err = in.leaveOut(t.Floor); err != nil {
		return t, err
	}
	half := t.KernelSize / 2
	t.Patches = []backend.Patch{{X: half, Y: half, Width: t.Floor.Width - 2*half, Height: t.Floor.Height - 2*half}}
	// Without its sky, the reference makes a far better conditioned problem.
	t.Reference, t.Target = in.reference.finite(t.ReferenceSky), in.science.Image
	if in.science.usableCount < len(t.Target.Pix) {
		t.Target = in.science.finite(0)
	}
	return t, nil
}

func (in *fitInput) referenceVariance() (*sky.Image, error) {
	if in.ReferenceNoise == nil {
		return nil, nil
	}
	variance, slope, err := in.ReferenceNoise.planes(in.reference)
	if err != nil {
		return nil, err
	}
	for i, value := range in.reference.Pix {
		if !in.reference.usable(i) || !(variance.Pix[i] > 0) {
			variance.Pix[i] = 0
		} else if slope != nil {
			variance.Pix[i] += slope.Pix[i] * max(value, 0)
		}
	}
	return variance, nil
}

// leaveOut makes floor negative at each pixel that cannot be fitted, and counts the others.
func (in *fitInput) leaveOut(floor *sky.Image) (pixels int, err error) {
	size := in.KernelSize
	if size > min(floor.Width, floor.Height) {
		return 0, fmt.Errorf("%w: a kernel of size %d does not fit a %d×%d image", ErrTooFewPixels, size, floor.Width, floor.Height)
	}
	in.blankUndefined(floor, -1)
	whole := in.science.usableCount == len(floor.Pix)
	for i, variance := range floor.Pix {
		if variance > 0 && (whole || in.science.usable(i)) {
			pixels++
		} else {
			floor.Pix[i] = -1
		}
	}
	switch parameters := size*size + backend.Terms(in.BackgroundDegree); {
	case pixels == 0:
		return 0, fmt.Errorf("%w, has no variance, or is within %d pixels of the edge or of a bad pixel of the reference", ErrAllMasked, size/2)
	case pixels < 2*parameters:
		return 0, fmt.Errorf("%w: %d, for the %d parameters of a kernel of size %d", ErrTooFewPixels, pixels, parameters, size)
	}
	return pixels, nil
}

// blankUndefined writes a value wherever the kernel leaves the reference's usable pixels.
func (in *fitInput) blankUndefined(plane *sky.Image, value float32) {
	size, half, ref := in.KernelSize, in.KernelSize/2, in.reference
	blank := func(pixels []float32) {
		for i := range pixels {
			pixels[i] = value
		}
	}
	blank(plane.Pix[:half*plane.Width])
	blank(plane.Pix[(plane.Height-half)*plane.Width:])
	for y := half; y < plane.Height-half; y++ {
		blank(plane.Row(y)[:half])
		blank(plane.Row(y)[plane.Width-half:])
	}
	if ref.usableCount == len(ref.Pix) {
		return
	}
	// down counts, for each column, the latest rows whose kernel-wide run ending there is usable.
	down := make([]int, ref.Width)
	for y := range ref.Height {
		across := 0
		for x := range ref.Width {
			if across++; !ref.usable(y*ref.Width + x) {
				across = 0
			}
			if down[x]++; across < size {
				down[x] = 0
			}
			if down[x] < size && x >= half && y >= half {
				plane.Row(y - half)[x-half] = value
			}
		}
	}
}

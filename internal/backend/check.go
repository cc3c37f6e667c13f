package backend

import (
	"errors"
	"fmt"
	"math"

	"github.com/diastream/diastream/sky"
)

// Terms returns the number of monomials of a polynomial.
func Terms(degree int) int { return (degree + 1) * (degree + 2) / 2 }

// Check reports a problem that a device cannot load.
func (p *Problem) Check() error {
	if err := sameSize(p.Reference, p.Target, p.Floor); err != nil {
		return err
	}
	if p.Slope != nil {
		if err := sameSize(p.Target, p.Slope); err != nil {
			return err
		}
	}
	switch {
	case p.KernelSize < 1 || p.KernelSize%2 == 0:
		return fmt.Errorf("kernel size %d is not odd and positive", p.KernelSize)
	case p.Support != nil && len(p.Support) != p.KernelSize*p.KernelSize:
		return fmt.Errorf("a support of %d pixels for a kernel of size %d", len(p.Support), p.KernelSize)
	case p.Degree < 0:
		return fmt.Errorf("polynomial degree %d is negative", p.Degree)
	case p.Loss.Kind == CustomLoss && p.Loss.Custom == nil:
		return errors.New("the custom loss has no function")
	case (p.Loss.Kind == HuberLoss || p.Loss.Kind == StudentLoss) && !(p.Loss.Shape > 0):
		return fmt.Errorf("the loss's shape %g is not positive", p.Loss.Shape)
	}
	for _, patch := range p.Patches {
		if patch.Width < 1 || patch.Height < 1 || !p.covers(patch.X, patch.Y) || !p.covers(patch.X+patch.Width-1, patch.Y+patch.Height-1) {
			return fmt.Errorf("patch %+v is empty or within %d pixels of the edge", patch, p.KernelSize/2)
		}
	}
	return nil
}

// covers reports whether the kernel at (x, y) lies wholly on the reference.
func (p *Problem) covers(x, y int) bool {
	half := p.KernelSize / 2
	return p.Reference.Contains(x-half, y-half) && p.Reference.Contains(x+half, y+half)
}

// CheckPoint reports a point, or a gradient for it, that has the wrong shape. gradient may be nil.
func (p *Problem) CheckPoint(at, gradient *Point) error {
	area, patches := p.KernelSize*p.KernelSize, len(p.Patches)
	kernels, offsets, terms := len(at.Kernels), len(at.Offsets), len(at.Polynomial)
	if (kernels != area && kernels != area*patches) || (offsets != 0 && offsets != patches) || terms != Terms(p.Degree) {
		return fmt.Errorf("%d kernel values, %d offsets and %d terms do not suit %d patches, kernel size %d and degree %d",
			kernels, offsets, terms, patches, p.KernelSize, p.Degree)
	}
	if gradient != nil && (len(gradient.Kernels) != kernels || len(gradient.Offsets) != offsets || len(gradient.Polynomial) != terms) {
		return errors.New("the gradient's shape is not the point's")
	}
	return nil
}

// CheckModel reports arguments that [Session.Model] cannot take.
func (p *Problem) CheckModel(at *Point, dst *sky.Image) error {
	return errors.Join(p.CheckPoint(at, nil), sameSize(p.Target, dst))
}

// CheckNormal reports arguments that [Session.Normal] cannot take.
func (p *Problem) CheckNormal(groups [][]Sample, basis []BasisFunction) error {
	for _, group := range groups {
		for _, s := range group {
			if !p.covers(int(s.X), int(s.Y)) || !(s.Weight >= 0) {
				return fmt.Errorf("sample %+v is too near the edge or has no valid weight", s)
			}
		}
	}
	for i, function := range basis {
		if len(function.Pixels) != len(function.Values) {
			return fmt.Errorf("basis function %d has %d pixels but %d values", i, len(function.Pixels), len(function.Values))
		}
		for _, pixel := range function.Pixels {
			if pixel < 0 || int(pixel) >= p.KernelSize*p.KernelSize {
				return fmt.Errorf("basis function %d has pixel %d, outside a kernel of size %d", i, pixel, p.KernelSize)
			}
		}
	}
	return nil
}

// CheckConvolve reports arguments that [Device.Convolve] cannot take.
func CheckConvolve(dst, src *sky.Image, k *sky.Kernel) error {
	if err := sameSize(dst, src); err != nil {
		return err
	}
	if &dst.Pix[0] == &src.Pix[0] {
		return errors.New("an image cannot be convolved in place")
	}
	if k == nil || k.Size < 1 || k.Size%2 == 0 || k.Degree < 0 || len(k.Terms) != Terms(k.Degree) {
		return errors.New("a kernel needs an odd size, and a term for each monomial")
	}
	for _, term := range k.Terms {
		if len(term) != k.Size*k.Size {
			return fmt.Errorf("a term of %d values in a kernel of size %d", len(term), k.Size)
		}
	}
	return nil
}

// CheckResample reports arguments that [Device.Resample] cannot take.
func CheckResample(dst, src *sky.Image, w *Warp) error {
	if err := errors.Join(sameSize(dst), sameSize(src)); err != nil {
		return err
	}
	if w == nil || len(w.X) != w.Columns*w.Rows || len(w.Y) != len(w.X) ||
		(w.Columns-1)*WarpStep < dst.Width-1 || (w.Rows-1)*WarpStep < dst.Height-1 {
		return fmt.Errorf("the warp's nodes do not enclose %d×%d pixels", dst.Width, dst.Height)
	}
	for i, x := range w.X {
		if sum := x + w.Y[i]; math.IsNaN(sum) || math.IsInf(sum, 0) {
			return fmt.Errorf("node %d of the warp is at (%g, %g)", i, x, w.Y[i])
		}
	}
	return nil
}

func sameSize(images ...*sky.Image) error {
	for _, m := range images {
		if m == nil || m.Width < 1 || m.Height < 1 || len(m.Pix) != m.Width*m.Height {
			return errors.New("an image is missing, empty or not of its stated size")
		}
		if first := images[0]; m.Width != first.Width || m.Height != first.Height {
			return fmt.Errorf("images of %d×%d and %d×%d pixels", first.Width, first.Height, m.Width, m.Height)
		}
	}
	return nil
}

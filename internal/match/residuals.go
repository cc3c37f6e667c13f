package match

import (
	"cmp"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/robust"
)

// residuals is how one patch departs from its model.
type residuals struct {
	// power is the model's (S/N)².
	power float64
	// fluxPull is the significance of the change in the flux of its sources.
	fluxPull float64
	// misfit is the mean of z² on its sources.
	misfit float64
	// unexplained is the power of the residuals beyond noise, over that of the model.
	unexplained float64
	// scatter is the standard deviation of z, unmoved by a few wild pixels.
	scatter float64
}

func (f *fitter) measureResiduals() []residuals {
	all := make([]residuals, len(f.patches))
	parallel.For(f.in.Threads, len(all), func(_, i int) { all[i] = f.mosaic.residuals(f.patches[i]) })
	return all
}

func (m *mosaic) residuals(p *patch) residuals {
	const clip = 4 // σ, so that one cosmic ray cannot set the scatter
	var cross, power, onSource, sourceArea, absolute, count float32
	offset := float32(p.offset)
	for y := range m.size {
		model, target := m.row(m.model, p, y), m.row(m.target, p, y)
		for x, v := range m.row(m.variance, p, y) {
			if v < 0 {
				continue
			}
			weight := 1 / v
			r, light := target[x]-model[x], model[x]-offset
			z2, signal := r*r*weight, light*light*weight
			cross += r * light * weight
			power += signal
			if signal > 9 {
				onSource += z2
				sourceArea++
			}
			if z2 > clip*clip {
				z2 = clip * clip
			}
			absolute += float32(math.Sqrt(float64(z2)))
			count++
		}
	}
	return residuals{
		power:       float64(power),
		fluxPull:    float64(cross) / math.Sqrt(float64(power)+1),
		misfit:      float64(onSource / max(sourceArea, 1)),
		unexplained: float64((onSource - sourceArea) / (power + 1)),
		scatter:     float64(absolute/max(count, 1)) * math.Sqrt(math.Pi/2),
	}
}

// clearest returns the brighter half of the patches, since faint sources hide any misfit.
func clearest(all []residuals) []residuals {
	sorted := slices.SortedFunc(slices.Values(all), func(a, b residuals) int { return cmp.Compare(b.power, a.power) })
	return sorted[:max((len(all)+1)/2, min(len(all), majority))]
}

// majority is the fewest patches among which one can be told to be odd.
const majority = 5

// dropChanged removes the patches that the kernel of the others does not fit, and says how many.
// The Huber loss cannot do this: every pixel of a bright variable star pushes the same way.
func (f *fitter) dropChanged(all []residuals) int {
	if len(all) < majority {
		return 0
	}
	pullLimit := 4 * max(1, robust.SigmaPerMAD*medianOf(all, func(r residuals) float64 { return math.Abs(r.fluxPull) }))
	misfitLimit := 6 * max(1, medianOf(all, func(r residuals) float64 { return r.misfit }))
	badness := make([]float64, len(all))
	for i, r := range all {
		badness[i] = max(math.Abs(r.fluxPull)/pullLimit, math.Sqrt(r.misfit/misfitLimit))
	}
	// One bad patch drags its neighbours' kernels along, so only the worst go at a time.
	sorted := slices.Sorted(slices.Values(badness))
	limit := max(1, sorted[len(sorted)-1-len(sorted)/5])
	kept := f.patches[:0]
	for i, p := range f.patches {
		if badness[i] <= limit {
			kept = append(kept, p)
		}
	}
	f.patches = kept
	return len(all) - len(kept)
}

// leaveOutIntruders excludes whatever differs from a patch's model by much of its light: cosmic rays
// and changed neighbours. Lesser residuals stay, for the fit to mend, and so do those of the patch's
// own source, to be judged by.
func (m *mosaic) leaveOutIntruders(p *patch, fwhm float64) {
	const significance, share = 5, 0.5
	var intruders [][2]int
	offset := float32(p.offset)
	for y := range m.size {
		model, target := m.row(m.model, p, y), m.row(m.target, p, y)
		for x, v := range m.row(m.variance, p, y) {
			r := target[x] - model[x]
			if v > 0 && r*r > significance*significance*v && max(r, -r) > share*(model[x]-offset) &&
				math.Hypot(float64(x-m.size/2), float64(y-m.size/2)) > apertureRadius(fwhm) {
				intruders = append(intruders, [2]int{x, y})
			}
		}
	}
	m.leaveOutAround(p, intruders, int(math.Ceil(fwhm)))
}

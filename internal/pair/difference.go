package pair

import (
	"slices"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// formatVersion is that of difference.fits, candidates.jsonl and fit.json. Adding a key does not change it.
const formatVersion = 1

// writeDifference writes a subtraction's images as one FITS file.
func writeDifference(path string, r *subtract.Result) error {
	primary := slices.Concat(fits.ExposureCards(r.Science), []fits.Card{
		{Key: "DIAVERS", Value: formatVersion, Comment: "version of this layout"},
		{Key: "SCIFILE", Value: r.Science.Name},
		{Key: "REFFILE", Value: r.Reference.Name},
		{Key: "SCALE", Value: r.Scale, Comment: "science counts per reference count"},
		{Key: "SCALEERR", Value: r.ScaleErr},
		{Key: "BACKGND", Value: r.Background, Comment: "science minus scaled reference, on sky"},
		{Key: "BACKERR", Value: r.BackgroundErr},
	})
	// A difference's noise and range are not those of the exposure, so these cards would mislead.
	primary = slices.DeleteFunc(primary, func(c fits.Card) bool { return c.Key == "SATURATE" || c.Key == "RDNOISE" })
	if r.Fault != "" {
		primary = append(primary, fits.Card{Key: "FAULT", Value: r.Fault})
	}
	var wcs []fits.Card
	if r.Science.WCS != nil {
		wcs = fits.WCSCards(r.Science.WCS)
	}
	planes := []fits.Plane{
		fits.Image("DIFFERENCE", r.Difference, primary...),
		fits.Image("VARIANCE", r.Variance, wcs...),
		fits.Mask("MASK", r.Mask, slices.Concat(wcs, maskCards())...),
		centralKernel("KERNEL", r.Kernel),
	}
	if k := r.Kernel; k.Degree > 0 {
		planes = append(planes, fits.Floats("KERNEL_TERMS", slices.Concat(k.Terms...), []int{k.Size, k.Size, len(k.Terms)},
			fits.Card{Key: "DEGREE", Value: k.Degree, Comment: "of the polynomial across the frame"}))
	}
	if r.Filter != nil {
		planes = append(planes, centralKernel("FILTER", r.Filter))
	}
	return fits.WriteFile(path, planes...)
}

func centralKernel(name string, k *sky.Kernel) fits.Plane {
	return fits.Floats(name, k.At(nil, float64(k.Width-1)/2, float64(k.Height-1)/2), []int{k.Size, k.Size})
}

func maskCards() []fits.Card {
	return []fits.Card{
		{Key: "BAD", Value: int(sky.MaskBad), Comment: "no usable value in the science"},
		{Key: "SAT", Value: int(sky.MaskSaturated), Comment: "saturation or bleed in the science"},
		{Key: "REFBAD", Value: int(sky.MaskReferenceBad), Comment: "bad in the reference"},
		{Key: "REFSAT", Value: int(sky.MaskReferenceSaturated), Comment: "saturated in the reference"},
		{Key: "NOREF", Value: int(sky.MaskNoReference), Comment: "not covered by the reference"},
		{Key: "SUSPECT", Value: int(sky.MaskSuspect), Comment: "usable, but near bad pixels"},
	}
}

package match

import (
	"math"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

// rimWidth returns how much of each side of a patch has none of its source's light to speak of.
// That rim is not fitted: it says nothing of the kernel, and the reference's noise in it would
// outweigh a faint source. It only gives the patch's sky.
func rimWidth(p *patch, size int, fwhm float64) int {
	const negligible = 0.05 // σ in a pixel
	profile, flux := wingsOf(fwhm), math.Sqrt(math.Pi)*apertureRadius(fwhm)*p.ratio/p.ratioErr
	reach := rimBlock
	for reach < size/2 && (float64(reach) < 2*fwhm || flux*profile.at(float64(reach)) > negligible) {
		reach += rimBlock
	}
	return size/2 - reach
}

const rimBlock = 8

// measureRim returns the offset between the images in a patch's rim, and one over its variance.
func (m *mosaic) measureRim(in *Input, p *patch) (offset, weight float64) {
	var means []float64
	for y0 := 0; y0 < m.size; y0 += rimBlock {
		for x0 := 0; x0 < m.size; x0 += rimBlock {
			inRim := min(x0, y0) < p.rim || max(x0, y0) >= m.size-p.rim
			if inRim && isClear(in.Mask, p.x0+x0, p.y0+y0, rimBlock) {
				means = append(means, m.meanOffset(p, x0, y0))
			}
		}
	}
	if len(means) < majority {
		return 0, 0
	}
	// Neighbours, which are not matched in seeing here, widen the scatter and so lessen the weight.
	count := float64(len(means))
	noise := p.science.in(m.scienceUnit).Variance + p.reference.in(m.referenceUnit).Variance
	offset, scatter := robust.Scatter(means)
	return offset, count / (math.Pi / 2 * max(scatter*scatter, noise/(rimBlock*rimBlock)))
}

func (m *mosaic) meanOffset(p *patch, x0, y0 int) float64 {
	var sum float32
	for y := y0; y < y0+rimBlock; y++ {
		reference := m.row(m.reference, p, y)[x0:]
		for x, value := range m.row(m.science, p, y)[x0 : x0+rimBlock] {
			sum += value - reference[x]
		}
	}
	return float64(sum) / (rimBlock * rimBlock)
}

// isClear reports whether a square lies in the frame and has no excluded pixel.
func isClear(mask *sky.Mask, x0, y0, side int) bool {
	if x0 < 0 || y0 < 0 || x0+side > mask.Width || y0+side > mask.Height {
		return false
	}
	for y := y0; y < y0+side; y++ {
		if stars.Union(mask.Row(y)[x0:x0+side])&excluded != 0 {
			return false
		}
	}
	return true
}

package subtract

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

// Prepare does, once, all the work that depends only on a reference: it finds its bad pixels, sky,
// noise, stars and PSF. The exposure is not modified. If it has no bad pixel to fill in, the
// reference shares its image, which must then be neither changed nor released to a pool.
func Prepare(e *sky.Exposure) (*sky.Reference, error) {
	analysis, mask, err := analyse(e, stars.Options{})
	if err != nil {
		return nil, fmt.Errorf("reference: %w", err)
	}
	ref := &sky.Reference{Exposure: *e, Analysis: analysis}
	ref.Mask, ref.Warnings = mask, slices.Clone(e.Warnings)
	if e.Variance != nil {
		ref.Variance = cleanVariance(e.Variance, mask, analysis.Noise)
	}
	if stars.Union(mask.Bits)&sky.MaskBad != 0 {
		ref.Image = copyImage(e.Image)
		stars.Fill(ref.Image, mask, analysis.Background, 0)
	}
	return ref, nil
}

// analyse is [stars.Analyse] with this package's named errors.
func analyse(e *sky.Exposure, o stars.Options) (*sky.Analysis, *sky.Mask, error) {
	analysis, mask, err := stars.Analyse(e, o)
	for theirs, ours := range map[error]error{
		stars.ErrEmptyImage: ErrEmptyImage, stars.ErrFlatImage: ErrFlatImage,
		stars.ErrAllMasked: ErrAllMasked, stars.ErrSizeMismatch: ErrSizeMismatch,
	} {
		if errors.Is(err, theirs) {
			return nil, nil, fmt.Errorf("%w%s", ours, strings.TrimPrefix(err.Error(), theirs.Error()))
		}
	}
	return analysis, mask, err
}

func copyImage(img *sky.Image) *sky.Image {
	out := sky.NewImage(img.Width, img.Height)
	copy(out.Pix, img.Pix)
	return out
}

// cleanVariance returns a copy of a variance plane with the sky's variance wherever the pixel is
// bad or its variance is not a positive number.
func cleanVariance(variance *sky.Image, mask *sky.Mask, noise *sky.Mesh) *sky.Image {
	out := copyImage(variance)
	for i, value := range out.Pix {
		if !(value > 0 && value < math.MaxFloat32) || mask.Bits[i]&sky.MaskBad != 0 {
			sigma := noise.At(float64(i%out.Width), float64(i/out.Width))
			out.Pix[i] = float32(sigma * sigma)
		}
	}
	return out
}

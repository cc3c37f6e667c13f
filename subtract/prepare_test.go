package subtract_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

func TestPrepareFillsHolesAndLeavesItsInputAlone(t *testing.T) {
	e := sim.Sparse(200, 200, 1).Pair().Reference.Exposure
	e.Variance = &sky.Image{Width: 200, Height: 200, Pix: slices.Repeat([]float32{4}, 200*200)}
	nan := float32(math.NaN())
	e.Image.Row(50)[60], e.Variance.Row(70)[80], e.Variance.Row(70)[81] = nan, nan, 0
	ref, err := subtract.Prepare(e)
	if err != nil {
		t.Fatal(err)
	}
	unusable := func(value float32) bool { return !(value > 0) }
	if slices.ContainsFunc(ref.Image.Pix, unusable) || slices.ContainsFunc(ref.Variance.Pix, unusable) || ref.Mask.At(60, 50) != sky.MaskBad {
		t.Error("the reference has a hole, or one is not masked")
	}
	if !unusable(e.Image.At(60, 50)) || !unusable(e.Variance.At(80, 70)) || e.Mask != nil {
		t.Error("the exposure was modified")
	}
}

func TestPrepareNamesItsFailures(t *testing.T) {
	image := func(value float64) *sky.Image {
		return &sky.Image{Width: 40, Height: 40, Pix: slices.Repeat([]float32{float32(value)}, 40*40)}
	}
	for want, e := range map[error]*sky.Exposure{
		subtract.ErrEmptyImage:   nil,
		subtract.ErrFlatImage:    {Image: image(7)},
		subtract.ErrAllMasked:    {Image: image(math.NaN())},
		subtract.ErrSizeMismatch: {Image: image(7), Mask: sky.NewMask(3, 3)},
	} {
		if _, err := subtract.Prepare(e); !errors.Is(err, want) {
			t.Errorf("%v, want %v", err, want)
		}
	}
}

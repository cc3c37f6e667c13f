package render

import (
	"bytes"
	"image/color"
	"image/png"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/diastream/diastream/sky"
)

func noise(width, height int, unit float32) *sky.Image {
	m, random := sky.NewImage(width, height), rand.New(rand.NewPCG(1, 2))
	for i := range m.Pix {
		m.Pix[i] = unit * float32(random.NormFloat64())
	}
	return m
}

func TestDifferenceLooksAlikeInAnyUnit(t *testing.T) {
	for _, unit := range []float32{1e-12, 1, 1e12} {
		m := noise(63, 63, unit)
		m.Row(2)[5], m.Row(40)[9], m.Row(7)[7], m.Row(8)[8] = 50*unit, -50*unit, float32(math.NaN()), -3.4e38
		picture := signed(m)
		at := func(x, y int) uint8 { return picture.GrayAt(x, 62-y).Y }
		if at(5, 2) < 240 || at(9, 40) > 15 || at(7, 7) != 128 || at(8, 8) != 128 {
			t.Errorf("unit %g: bright %d, dark %d, blanks %d and %d", unit, at(5, 2), at(9, 40), at(7, 7), at(8, 8))
		}
	}
}

func TestOnlyAStarThatChangedLooksChanged(t *testing.T) {
	science, reference := noise(63, 63, 1), noise(63, 63, 0.05)
	science.Row(10)[10], reference.Row(10)[10] = 100, 25
	science.Row(30)[30], reference.Row(30)[30] = 200, 10
	after, before := direct(science, reference, 4)
	lighter := func(at int) int { return int(after.GrayAt(at, 62-at).Y) - int(before.GrayAt(at, 62-at).Y) }
	if constant, changed := lighter(10), lighter(30); max(constant, -constant) > 1 || changed < 30 {
		t.Errorf("a constant star is lighter by %d, and one five times brighter by %d", constant, changed)
	}
}

func TestTheReferenceIsBlankBeyondItsEdge(t *testing.T) {
	reference, mask := noise(3, 2, 1), sky.NewMask(6, 4)
	mask.Row(3)[5] = sky.MaskNoReference
	shown := covered(reference, mask, 2)
	if usable(shown.At(2, 1)) || shown.At(1, 1) != reference.At(1, 1) || !usable(reference.At(2, 1)) {
		t.Errorf("%v is shown as %v", reference.Pix, shown.Pix)
	}
}

func TestShrinkAverages(t *testing.T) {
	m := sky.NewImage(5, 4)
	for i := range m.Pix {
		m.Pix[i] = float32(i)
	}
	if small, bin := shrink(m, 3); bin != 2 || small.Width != 2 || small.At(0, 0) != 3 || small.At(1, 1) != 15 {
		t.Errorf("binned by %d to %+v", bin, small)
	}
}

func TestCutoutsStayCentred(t *testing.T) {
	for fwhm, side := range map[float64]int{2: 31, 4.4: 45, 9: 63, math.NaN(): 63} {
		m := noise(63, 63, 1)
		m.Row(31)[31] = 1000
		var encoded bytes.Buffer
		if err := Cutouts(&encoded, m, sky.NewImage(63, 63), m, 1, fwhm); err != nil {
			t.Fatal(err)
		}
		picture, err := png.Decode(&encoded)
		if err != nil {
			t.Fatal(err)
		}
		white := color.Gray{Y: 255}
		if picture.Bounds().Dx() != 3*side || picture.At(side/2, side/2) != white || picture.At(2*side+side/2, side/2) != white {
			t.Errorf("FWHM %g: the picture is %v, or its source is off centre", fwhm, picture.Bounds())
		}
	}
}

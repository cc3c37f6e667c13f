package stack

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

const side = 256

// camera returns the scene of one night's frame i: dithered, with its own sky, transparency and seeing.
func camera(i int) sim.Scene {
	scene := sim.Sparse(side, side, 1).Uniform()
	scene.Changes = 0
	c := &scene.Science
	c.Pointing = sim.Pointing{ShiftX: 3.3 * float64(i-3), ShiftY: -2.7 * float64(i%3), Rotation: 0.4 * float64(i), NoWCS: true}
	c.Scale, c.Sky, c.FWHM = 1-0.07*float64(i%4), 200+35*float64(i), 3+0.08*float64(i%3)
	c.Defects = sim.Defects{}
	return scene
}

// observe makes a frame, with cosmic rays and a satellite's trail at places of its own.
func observe(i int, scene sim.Scene) *sky.Exposure {
	e := scene.Pair().Science.Exposure
	e.Name = fmt.Sprint("frame ", i)
	for k := range 40 {
		e.Image.Pix[(k*1637+i*9173)%(side*side)] += 3000
	}
	for x := range side {
		e.Image.Row(20 + 25*i + x/8)[x] += 400
	}
	return e
}

func build(t *testing.T, frames []*sky.Exposure, o Options) *Result {
	t.Helper()
	result, err := Build(t.Context(), len(frames), func(i int) (*sky.Exposure, error) {
		if frames[i] == nil {
			return nil, errors.New("unreadable")
		}
		return frames[i], nil
	}, o)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func night(count int) (frames []*sky.Exposure) {
	for i := range count {
		frames = append(frames, observe(i, camera(i)))
	}
	return frames
}

func TestStackIsDeepCleanAndKnowsItsNoise(t *testing.T) {
	result := build(t, night(7), Options{})
	if result.Used() != 7 {
		t.Fatalf("frames: %+v", result.Frames)
	}
	scene := camera(result.Anchor)
	for i, f := range result.Frames {
		if want := camera(i).Science.Scale / scene.Science.Scale; math.Abs(f.Scale/want-1) > 0.01 {
			t.Errorf("frame %d has the scale %.4f, want %.4f", i, f.Scale, want)
		}
	}
	single := scene.Pair().Science
	scene.Science.Gain = 0
	truth, e := scene.Pair().Science.Image, result.Exposure
	var pulls, errs []float64
	outliers := 0
	for i, want := range truth.Pix {
		if float64(want) < scene.Science.Sky+5 && e.Mask.Bits[i] == 0 {
			miss := float64(e.Image.Pix[i] - want)
			pulls, errs = append(pulls, miss/math.Sqrt(float64(e.Variance.Pix[i]))), append(errs, miss)
			if x, y := i%side, i/side; miss > 30 && min(x, y, side-x, side-y) > 16 {
				outliers++
			}
		}
	}
	offset, scatter := robust.Scatter(pulls)
	_, noise := robust.Scatter(errs)
	if gain := math.Sqrt(single.VarianceOf(scene.Science.Sky)) / noise; math.Abs(offset) > 0.15 || math.Abs(scatter-1) > 0.08 || gain < 2.2 || outliers > 0 {
		t.Errorf("pulls of %.2f ± %.2f, %.1f times less noise than one frame, and %d outliers left", offset, scatter, gain, outliers)
	}
}

// Rejection must not clip the cores of stars, whose seeing differs from frame to frame.
func TestStarsKeepTheirFlux(t *testing.T) {
	var frames []*sky.Exposure
	for i, fwhm := range []float64{2.4, 2.7, 3.3} {
		scene := camera(i)
		scene.Science.FWHM = fwhm
		frames = append(frames, observe(i, scene))
	}
	result := build(t, frames, Options{})
	found, _, err := stars.Analyse(result.Exposure, stars.Options{})
	if err != nil || result.Used() != 3 {
		t.Fatal(err, result.Frames)
	}
	scene := camera(result.Anchor)
	anchor, index := scene.Pair().Science, stars.NewIndex(found.Stars)
	var ratios []float64
	for _, s := range scene.Sources() {
		x, y := anchor.FromField(s.X, s.Y)
		if i := index.Nearest(x, y, 0.5); i >= 0 && s.Size == 0 && s.Flux > 1e4 && !found.Stars[i].Saturated {
			ratios = append(ratios, found.Stars[i].Flux/s.Flux/scene.Science.Scale)
		}
	}
	if median, scatter := robust.Scatter(slices.Clone(ratios)); len(ratios) < 5 || math.Abs(median-1) > 0.015 || scatter > 0.015 {
		t.Errorf("fluxes over the true ones: %.3f", ratios)
	}
}

func TestUnfitFramesAreSkippedWithTheirReasons(t *testing.T) {
	frames, want := night(4), []string{"", "", "", ""}
	add := func(reason string, change func(*sim.Scene)) {
		scene := camera(len(frames) % 5)
		change(&scene)
		frames, want = append(frames, observe(len(frames)%5, scene)), append(want, reason)
	}
	add("too blurred", func(s *sim.Scene) { s.Science.FWHM = 4.5 })
	add("too shallow", func(s *sim.Scene) { s.Science.Sky = 9000 })
	add("do not overlap", func(s *sim.Scene) { s.Seed, s.Stars = 2, 3*s.Stars })
	add("its filter", func(*sim.Scene) {})
	frames[len(frames)-1].Key.Filter = "another"
	frames, want = append(frames, nil, &sky.Exposure{Image: sky.NewImage(side, side)}), append(want, "unreadable", "flat image")
	var done, total int
	result := build(t, frames, Options{Progress: func(d, t int) { done, total = d, t }})
	for i, f := range result.Frames {
		if !strings.Contains(f.Skipped, want[i]) || (f.Skipped == "") != (want[i] == "") || (f.Weight > 0) != (want[i] == "") {
			t.Errorf("frame %d: %+v, want the reason %q", i, f, want[i])
		}
	}
	if done != total || done != len(frames)+4 {
		t.Errorf("progress ends at %d of %d", done, total)
	}
	if got := build(t, frames, Options{MaxFrames: 2}); got.Used() != 2 || len(got.Exposure.Warnings) == 0 {
		t.Errorf("with a limit of 2, %d frames are used, with warnings %q", got.Used(), got.Exposure.Warnings)
	}
}

func TestHolesAreFilledByOtherFramesAndSaturationIsKept(t *testing.T) {
	frames := night(3)
	for _, e := range frames {
		e.Saturation = 5000
		for y := range side {
			e.Image.Row(y)[100] = nan()
		}
		for y := 150; y < 190; y++ {
			clear(e.Image.Row(y)[150:190])
		}
	}
	e := build(t, frames, Options{}).Exposure
	if e.Mask.At(100, 60)&sky.MaskBad != 0 || e.Variance.At(100, 60) < 1.3*robust.Median(slices.Clone(e.Variance.Row(60))) || e.Mask.At(170, 170) != sky.MaskBad {
		t.Errorf("the dead column has the mask %b and variance %g, and the hole the mask %b", e.Mask.At(100, 60), e.Variance.At(100, 60), e.Mask.At(170, 170))
	}
	if brightest := slices.IndexFunc(e.Image.Pix, func(value float32) bool { return value > 7000 }); e.Mask.Bits[brightest] != sky.MaskSaturated {
		t.Errorf("a pixel of %g has the mask %b", e.Image.Pix[brightest], e.Mask.Bits[brightest])
	}
}

func TestOneFrameIsItsOwnStack(t *testing.T) {
	frames := night(1)
	for i, value := range build(t, frames, Options{}).Exposure.Image.Pix {
		if value != frames[0].Image.Pix[i] {
			t.Fatalf("pixel %d is %g, want %g", i, value, frames[0].Image.Pix[i])
		}
	}
}

func TestRefusals(t *testing.T) {
	unreadable := func(int) (*sky.Exposure, error) { return nil, errors.New("unreadable") }
	for _, count := range []int{0, 2} {
		if _, err := Build(t.Context(), count, unreadable, Options{}); !errors.Is(err, ErrNoFrames) {
			t.Errorf("%d unreadable frames give %v", count, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Build(ctx, 2, unreadable, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled build gives %v", err)
	}
}

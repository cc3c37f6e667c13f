package subtract

import (
	"github.com/diastream/diastream/internal/difference"
	"github.com/diastream/diastream/sky"
)

// maskReferenceDefects marks every pixel whose model the kernel draws from a defect of the reference.
func (s *subtraction) maskReferenceDefects() {
	wings := s.KernelSize / 2
	core := min(s.seeing.CoreRadius(), wings)
	difference.Spread(s.Mask, s.aligned.Mask, []difference.Rule{
		{From: sky.MaskSuspect, To: sky.MaskSuspect},
		// A bad pixel was filled in from its neighbours, so theirs are only a little off.
		{From: sky.MaskReferenceBad, To: sky.MaskReferenceBad},
		{From: sky.MaskReferenceBad, To: sky.MaskSuspect, Radius: core},
		{From: sky.MaskNoReference, To: sky.MaskNoReference, Radius: core / 2},
		{From: sky.MaskNoReference, To: sky.MaskSuspect, Radius: core},
		// A saturated core may lack so much light that even the kernel's wings show it.
		{From: sky.MaskReferenceSaturated, To: sky.MaskReferenceSaturated, Radius: core},
		{From: sky.MaskReferenceSaturated, To: sky.MaskSuspect, Radius: wings},
	}, s.Threads)
	difference.MarkBorder(s.Mask, sky.MaskSuspect, core)
}

// scienceDefects returns a copy of the bits that are the science's own.
func (s *subtraction) scienceDefects() *sky.Mask {
	own := s.Pool.Mask(s.Mask.Width, s.Mask.Height)
	difference.Spread(own, s.Mask, []difference.Rule{
		{From: sky.MaskBad, To: sky.MaskBad},
		{From: sky.MaskSaturated, To: sky.MaskSaturated},
	}, s.Threads)
	return own
}

// maskAroundScienceDefects marks the pixels into which the science's filter carries its defects.
func (s *subtraction) maskAroundScienceDefects(own *sky.Mask) {
	reach, core := s.Filter.Size/2, s.seeing.CoreRadius()
	difference.Spread(s.Mask, own, []difference.Rule{
		{From: sky.MaskBad, To: sky.MaskSuspect, Radius: core / 2},
		{From: sky.MaskSaturated, To: sky.MaskSaturated, Radius: core / 2},
		{From: sky.MaskSaturated, To: sky.MaskSuspect, Radius: reach},
	}, s.Threads)
}

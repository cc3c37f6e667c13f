package align

import (
	"fmt"
	"math"
	"math/cmplx"

	"github.com/diastream/diastream/sky"
)

// makeDo registers frames whose stars prove nothing, unless they have so many that they should.
func (m *matcher) makeDo(headers *sky.Registration, trusted bool) (*sky.Registration, error) {
	guess, near := headers, m.within(nil)
	if headers != nil && !trusted {
		if reg := near.fromBrightestTwo(headers); reg != nil {
			warn(reg, "the alignment rests on only %d of the sources", reg.Matches)
			return reg, nil
		}
	}
	if trusted {
		near = m.within(headers)
	} else {
		guess = m.identity()
	}
	ours, theirs := near.clearStars(guess)
	failure := fmt.Errorf("no pattern is common to the %d sources of the science image and the %d of the reference",
		len(m.science), len(m.allReference))
	sameSize := m.width == m.refWidth && m.height == m.refHeight
	if min(ours, theirs) >= enoughStars || !trusted && (headers != nil || !sameSize) {
		return nil, failure
	}
	if reg := near.fromFewStars(guess, trusted); reg != nil {
		warn(reg, "the alignment rests on only %d of the sources", reg.Matches)
		return reg, nil
	}
	guess.Error = 0.5
	if trusted {
		guess.Method = ByWCS
		warn(guess, "no star is common to both frames: they are aligned by their WCS alone")
		return guess, nil
	}
	if min(ours, theirs) > 1 {
		return nil, failure
	}
	guess.Method = ByAssumption
	warn(guess, "no WCS and no star common to both frames: they are assumed to be aligned")
	return guess, nil
}

// fromBrightestTwo corrects the pointing of a WCS whose rotation and scale put the two brightest
// sources of one frame exactly on those of the other. It returns nil unless stars are so few that
// nothing more could be asked.
func (m *matcher) fromBrightestTwo(headers *sky.Registration) *sky.Registration {
	if len(m.science) < 2 || len(m.reference) < 2 {
		return nil
	}
	ours, theirs := m.science, m.reference
	p, q := place(headers, position(&ours[0])), position(&theirs[0])
	h := hypothesis{base: headers, turn: 1, shift: q - p, anchor: q}
	slack := m.slack(scaleOf(headers))
	arm := position(&theirs[1]) - q
	contrast := ours[0].Flux / ours[1].Flux / (theirs[0].Flux / theirs[1].Flux)
	if cmplx.Abs(place(headers, position(&ours[1]))-p-arm) > 3*slack || cmplx.Abs(arm) < 20*slack || contrast > 3 || contrast < 1.0/3 {
		return nil
	}
	if science, reference := m.clearStars(h.registration()); min(science, reference) >= enoughStars {
		return nil
	}
	return m.refine(h)
}

// fromFewStars returns the shift of a guess that one or two stars suggest, or nil.
func (m *matcher) fromFewStars(guess *sky.Registration, trusted bool) *sky.Registration {
	const bright = 3
	h := m.bestShift(guess)
	radius := 2 * max(m.refFWHM, m.fwhm*scaleOf(guess))
	if h.evidence > 4 && (!trusted || cmplx.Abs(h.shift) < 5*radius) {
		return m.refine(h)
	}
	if ours, theirs := m.clearStars(guess); !trusted && ours == 1 && theirs == 1 {
		radius = math.Sqrt(m.area)
	}
	for i := range min(len(m.science), bright) {
		p := place(guess, position(&m.science[i]))
		for j := range min(len(m.reference), bright) {
			if q := position(&m.reference[j]); cmplx.Abs(q-p) < radius {
				return m.refine(hypothesis{base: guess, turn: 1, shift: q - p, anchor: q})
			}
		}
	}
	return nil
}

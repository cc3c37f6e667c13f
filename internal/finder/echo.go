package finder

import (
	"math"
	"slices"
)

// echo says that stars have a faint copy at one offset, as after a jump of the tracking, or by
// crosstalk or a reflection. Each copy looks like a new source; only their pattern gives them away.
type echo struct {
	dx, dy float64 // from the star, in science pixels
	share  float64 // of its flux, signed
}

const (
	echoReach   = 200 // pixels
	echoVoters  = 60  // the strongest sources
	echoLargest = 0.2 // share
)

// flagEchoes finds up to a few echoes among the sources, which are strongest first, and flags them.
func (f *Frame) flagEchoes() {
	const fewest, most = 6, 4
	if len(f.Sources) < fewest {
		return
	}
	for range most {
		e, votes := f.commonestEcho()
		if votes < fewest {
			return
		}
		var near []point
		for i := range f.Sources {
			s := &f.Sources[i]
			near = within(near[:0], f.bright, point{x: s.X - e.dx, y: s.Y - e.dy}, 1.5*f.fwhm)
			// Parts of a smeared copy are fainter than its peak, and a saturated star is underrated.
			if slices.ContainsFunc(near, func(star point) bool { return s.Flux*e.share > 0 && s.Flux/star.flux/e.share < 4 }) {
				s.Flags |= Echo
			}
		}
	}
}

// commonestEcho returns the echo that most sources agree with, and by how many that exceeds chance.
func (f *Frame) commonestEcho() (best echo, surplus float64) {
	var votes, near []point // an offset, with the share as its flux and the source as its snr
	voters := 0
	for i := 0; i < len(f.Sources) && voters < echoVoters; i++ {
		s := &f.Sources[i]
		if s.Flags&Rejecting&^(Extended|Trail|PoorFit) != 0 {
			continue
		}
		voters++
		near = within(near[:0], f.bright, s.point(), echoReach)
		for _, star := range near {
			// At no offset, a common share is an error of scale, which the floors deal with.
			if share := s.Flux / star.flux; math.Abs(share) < echoLargest && star.distance(s.point()) > 2*f.fwhm {
				votes = append(votes, point{s.X - star.x, s.Y - star.y, share, float64(i)})
			}
		}
	}
	slices.SortStableFunc(votes, byY)
	radius := 0.5 * f.fwhm
	chance := float64(len(votes)) * square(radius/min(echoReach, float64(min(f.width, f.height))/2))
	for _, v := range votes {
		near = within(near[:0], votes, v, radius)
		agreeing := 0
		for k, o := range near {
			ratio := o.flux / v.flux
			if ratio > 0.6 && ratio < 1/0.6 && !slices.ContainsFunc(near[:k], func(p point) bool { return p.snr == o.snr }) {
				agreeing++
			}
		}
		if excess := float64(agreeing) - chance - 3*math.Sqrt(chance); excess > surplus {
			best, surplus = echo{v.x, v.y, v.flux}, excess
		}
	}
	return best, surplus
}

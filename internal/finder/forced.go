package finder

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/simd"
)

// Forced measures a point source held at a position, together with any found source beside it.
// It reports false where too few usable pixels lie there.
func (f *Frame) Forced(x, y float64) (Source, bool) {
	if !f.covers(x, y) {
		return Source{}, false
	}
	s := f.borrowStamp()
	defer f.stamps.Put(s)
	p, fwhm := point{x: x, y: y}, f.fwhmAt(x, y)
	s.near = within(s.near[:0], f.fitted, p, neighbourReach*fwhm)
	slices.SortStableFunc(s.near, strongestFirst)
	s.together = append(s.together[:0], p)
	var reach float64
	for _, o := range s.near {
		if o.distance(p) > 0.8*fwhm && len(s.together) < mostTogether {
			s.together, reach = append(s.together, point{x: o.x, y: o.y}), max(reach, o.distance(p)+fwhm)
		}
	}
	s.load(x, y, reach)
	s.leaveOutBlemishes(p)
	if !s.solve(s.together, false) {
		return Source{}, false
	}
	e := evidence{uncertainty: s.uncertainty(), shape: s.measureShape(), loss: s.measureLoss(p, s.fit.design[0])}
	if e.share > mostLost {
		return Source{}, false
	}
	source := s.describe(&e)
	source.Flags = e.lossFlags() & Rejecting
	if nan := math.NaN(); !(math.Abs(source.SNR()) >= 3) {
		source.FWHM, source.Elongation, source.Ixx, source.Iyy, source.Ixy = nan, nan, nan, nan, nan
	}
	return source, true
}

// mostLost is the share of the information on a flux beyond which it is not measured.
const mostLost = 0.9

func (f *Frame) covers(x, y float64) bool {
	return x >= -0.5 && y >= -0.5 && x < float64(f.width)-0.5 && y < float64(f.height)-0.5
}

// ErrorAt returns the error of a faint point source's flux at a position, or false as Forced does.
func (f *Frame) ErrorAt(x, y float64) (float64, bool) {
	if !f.covers(x, y) {
		return math.NaN(), false
	}
	s := f.borrowStamp()
	defer f.stamps.Put(s)
	radius := ceil(1.5 * f.fwhmAt(x, y))
	s.wide = f.result.PSF.Stamp(s.wide, x, y, radius)
	var information, kept float64
	for i, value := range s.wide {
		if px, py := round(x)-radius+i%(2*radius+1), round(y)-radius+i/(2*radius+1); f.usable(px, py) {
			information += float64(value*value) / float64(f.result.Variance.At(px, py))
			kept += float64(value * value)
		}
	}
	if !(kept > (1-mostLost)*float64(simd.Dot(s.wide, s.wide))) {
		return math.NaN(), false
	}
	return f.noise.penalty * f.tiles.excessAt(round(x), round(y)) * math.Sqrt(f.noise.power/information), true
}

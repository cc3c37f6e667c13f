package align

import (
	"math"
	"math/cmplx"

	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

const (
	maxScienceStars = 1000
	// Evidence is a log-likelihood ratio against chance. A hypothesis needs this much more than the
	// logarithm of the number tried, and one that is certain ends the search.
	neededEvidence, certainEvidence = 8.0, 70.0
)

// matcher holds the stars of two frames, brightest first.
type matcher struct {
	width, height, refWidth, refHeight int
	fwhm, refFWHM                      float64
	science, allReference              []sky.Star

	// The reference stars in play, and the area that they come from.
	reference []sky.Star
	index     *stars.Index
	area      float64
}

func newMatcher(science *sky.Exposure, analysis *sky.Analysis, ref *sky.Reference) *matcher {
	return &matcher{
		width: science.Image.Width, height: science.Image.Height, refWidth: ref.Image.Width, refHeight: ref.Image.Height,
		fwhm: analysis.FWHM, refFWHM: ref.Analysis.FWHM,
		science: brightestStars(analysis.Stars), allReference: ref.Analysis.Stars,
	}
}

// brightestStars returns those to match. Saturated ones are good for patterns but not for
// precision, so they may not fill the list.
func brightestStars(all []sky.Star) (chosen []sky.Star) {
	saturated := 0
	for i := 0; i < len(all) && len(chosen) < maxScienceStars; i++ {
		if all[i].Saturated {
			if saturated++; saturated > maxScienceStars/3 {
				continue
			}
		}
		chosen = append(chosen, all[i])
	}
	return chosen
}

// within returns the matcher for the brighter reference stars near where reg puts the science
// image, or for those anywhere if reg is nil.
func (m *matcher) within(reg *sky.Registration) *matcher {
	const margin = 50
	left, bottom, right, top := 0.0, 0.0, float64(m.refWidth), float64(m.refHeight)
	limit := 20 * maxScienceStars
	if reg != nil {
		left, bottom, right, top = right, top, left, bottom
		for _, p := range m.overlap(reg) {
			u, v := reg.ToReference(real(p), imag(p))
			left, bottom, right, top = min(left, u-margin), min(bottom, v-margin), max(right, u+margin), max(top, v+margin)
		}
		limit = 4*len(m.science) + 100
	}
	near := *m
	near.reference = make([]sky.Star, 0, min(limit, len(m.allReference)))
	for i := 0; i < len(m.allReference) && len(near.reference) < limit; i++ {
		if s := &m.allReference[i]; s.X >= left && s.X <= right && s.Y >= bottom && s.Y <= top {
			if near.reference = append(near.reference, *s); s.Saturated {
				limit++
			}
		}
	}
	near.index, near.area = stars.NewIndex(near.reference), (right-left)*(top-bottom)
	return &near
}

func (m *matcher) onReference(p complex128) bool { return inside(p, m.refWidth, m.refHeight) }

// clearStars counts the well-detected sources of each frame where reg has them overlap.
func (m *matcher) clearStars(reg *sky.Registration) (science, reference int) {
	const significance = 12
	for i := range m.science {
		if s := &m.science[i]; s.Flux > significance*s.FluxErr && m.onReference(place(reg, position(s))) {
			science++
		}
	}
	for _, s := range m.reference {
		if s.Flux > significance*s.FluxErr && inside(complex(reg.FromReference(s.X, s.Y)), m.width, m.height) {
			reference++
		}
	}
	return science, reference
}

// hypothesis says that a base registration is right but for a similarity of the reference plane.
type hypothesis struct {
	base        *sky.Registration
	mirrored    bool
	turn, shift complex128
	anchor      complex128 // the reference position where it is surest
	drift       float64    // its error per pixel from there
	seeds       [3]int     // the science stars that it was made to fit, or -1
	evidence    float64
	rivals      int // how many were tried
}

func (h *hypothesis) apply(p complex128) complex128 {
	if h.mirrored {
		p = cmplx.Conj(p)
	}
	return h.turn*p + h.shift
}

// registration returns the base with the similarity folded in.
func (h *hypothesis) registration() *sky.Registration {
	reg := *h.base
	reg.X, reg.Y = make([]float64, len(reg.X)), make([]float64, len(reg.Y))
	for i := range reg.X {
		c := h.apply(complex(h.base.X[i], h.base.Y[i]))
		if i > 0 {
			c -= h.shift
		}
		reg.X[i], reg.Y[i] = real(c), imag(c)
	}
	return &reg
}

// trial weighs the hypotheses about one base, and keeps the best.
type trial struct {
	*matcher
	placed []complex128 // the science stars, by the base
	scale  float64      // of the base, in reference pixels per science pixel
	best   hypothesis
	tried  int
}

func (m *matcher) newTrial(base *sky.Registration) *trial {
	t := &trial{matcher: m, placed: make([]complex128, len(m.science)), scale: scaleOf(base)}
	t.best.evidence = math.Inf(-1)
	for i := range m.science {
		t.placed[i] = place(base, position(&m.science[i]))
	}
	return t
}

// scaleOf returns the reference pixels per science pixel, at the centre.
func scaleOf(reg *sky.Registration) float64 {
	return math.Sqrt(reg.AreaRatio(float64(reg.Width)/2, float64(reg.Height)/2))
}

// slack returns how well two centroids of one star can be trusted to agree, in reference pixels.
func (m *matcher) slack(scale float64) float64 {
	return max(0.4, 0.4*scale, 0.12*m.refFWHM, 0.12*m.fwhm*scale)
}

// weigh adds up the evidence that the brightest science stars give for a hypothesis, and reports
// whether it is beyond doubt.
func (t *trial) weigh(h hypothesis) (certain bool) {
	const missing = 0.4 // the share of stars that a right hypothesis finds no partner for
	// Shifts are few enough to be heard out, in case the brightest sources are all transients or defects.
	witnesses, hopeless := 40, -9.0
	if h.seeds[1] < 0 {
		witnesses, hopeless = 120, -45.0
	}
	slack := t.slack(t.scale * cmplx.Abs(h.turn))
	for i, heard := 0, 0; i < len(t.placed) && heard < witnesses && h.evidence > hopeless; i++ {
		p := h.apply(t.placed[i])
		if !t.onReference(p) || i == h.seeds[0] || i == h.seeds[1] || i == h.seeds[2] {
			continue
		}
		heard++
		variance := slack*slack + h.drift*h.drift*norm(p-h.anchor)
		var odds float64
		t.index.Within(real(p), imag(p), 3*math.Sqrt(variance), func(j int) {
			// Meeting a bright star by chance is rarer than meeting a faint one.
			density := 3 * float64(j+3) / t.area
			odds = max(odds, math.Exp(-0.5*norm(position(&t.reference[j])-p)/variance)/(2*math.Pi*variance*density))
		})
		h.evidence += math.Log(missing + (1-missing)*odds)
	}
	if t.tried++; h.evidence > t.best.evidence {
		t.best = h
	}
	t.best.rivals = t.tried
	return h.evidence > certainEvidence
}

// bestShift returns the likeliest shift of a base: none, or one that joins two bright stars.
func (m *matcher) bestShift(base *sky.Registration) hypothesis {
	const ours, theirs, drift = 25, 40, 0.001
	t := m.newTrial(base)
	centre := complex(base.X[0], base.Y[0])
	if t.weigh(hypothesis{base: base, turn: 1, anchor: centre, drift: drift, seeds: [3]int{-1, -1, -1}}) {
		return t.best
	}
	for i, p := range t.placed[:min(len(t.placed), ours)] {
		for j := range min(len(m.reference), theirs) {
			q := position(&m.reference[j])
			if t.weigh(hypothesis{base: base, turn: 1, shift: q - p, anchor: q, drift: drift, seeds: [3]int{i, -1, -1}}) {
				return t.best
			}
		}
	}
	return t.best
}

// confirm returns the registration that a hypothesis leads to, or nil if it could be chance.
func (m *matcher) confirm(h hypothesis) *sky.Registration {
	if !(h.evidence > neededEvidence+math.Log(float64(h.rivals))) {
		return nil
	}
	reg := m.refine(h)
	if reg == nil {
		return nil
	}
	// A few stars can agree by chance, or because a shift is right in one corner of a turned frame.
	if ours, theirs := m.clearStars(reg); 5*reg.Matches < min(ours, theirs) && reg.Matches < 100 {
		return nil
	}
	return reg
}

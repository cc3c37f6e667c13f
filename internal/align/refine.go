package align

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
	"gonum.org/v1/gonum/floats"
)

// pair is one star's science and reference position.
type pair struct {
	from, to complex128
	variance float64 // along each axis, in reference pixels², as photons and sky would have it
	weight   float64
}

// solution is a registration fitted to pairs.
type solution struct {
	reg        *sky.Registration
	parameters int
	variance   func(p complex128) float64 // of where it puts a science position, along each axis
}

// refine matches stars and fits them by turns, so that the matches spread from where a
// hypothesis holds to the whole frame.
func (m *matcher) refine(h hypothesis) *sky.Registration {
	base := h.registration()
	scale := scaleOf(base)
	slack := m.slack(scale)
	pairs := m.match(base, func(p complex128) float64 { return 3*slack + 2*h.drift*cmplx.Abs(p-h.anchor) })
	overlap := m.overlap(base)
	if len(pairs) == 0 || len(overlap) == 0 {
		return nil
	}
	best, matches := fitSimilarity(base, reweigh(pairs, base, slack)), 0
	if best == nil || len(pairs) < 4 {
		best = fitPolynomial(base, pairs, 0)
	}
	for round, before := 0, 0; round < 12; round++ {
		if best == nil {
			return nil
		}
		if best = chooseModel(base, reweigh(pairs, pilot(best.reg, pairs, slack), 0), overlap, 2*slack); best == nil {
			return nil
		}
		if matches = countTrusted(pairs); round > 0 && 100*matches <= 101*before {
			break
		}
		before = matches
		if pairs = m.match(best.reg, func(complex128) float64 { return 4 * slack }); len(pairs) == 0 {
			return nil
		}
	}
	var variance float64
	for _, p := range overlap {
		variance += best.variance(p) / float64(len(overlap))
	}
	best.reg.Matches, best.reg.Error = matches, math.Sqrt(variance)/scale
	return best.reg
}

// pilot returns a registration flexible enough to judge outliers by. Against one that is too
// simple, the brightest stars would all look like outliers, and lose their say.
func pilot(reg *sky.Registration, pairs []pair, slack float64) *sky.Registration {
	const pairsPerTerm = 5
	for degree := 3; degree > 0; degree-- {
		if len(pairs) < pairsPerTerm*robust.Terms(degree) {
			continue
		}
		for _, allowance := range [...]float64{slack / 4, slack / 20} {
			if fitted := fitPolynomial(reg, reweigh(pairs, reg, allowance), degree); fitted != nil {
				reg = fitted.reg
			}
		}
		break
	}
	return reg
}

// match pairs each science star with the reference star near it that is about as bright.
func (m *matcher) match(reg *sky.Registration, radius func(at complex128) float64) []pair {
	var ratios []float64
	partners, scale := make([]int, len(m.science)), scaleOf(reg)
	for i := range m.science {
		p := place(reg, position(&m.science[i]))
		partners[i] = -1
		m.index.Within(real(p), imag(p), radius(p), func(j int) {
			if partners[i] < 0 || j < partners[i] {
				partners[i] = j
			}
		})
		if partners[i] >= 0 {
			ratios = append(ratios, math.Log(m.science[i].Flux/m.reference[partners[i]].Flux))
		}
	}
	// Brightness says little about identity where the stars are few, or many of them vary.
	usual, spread := robust.Scatter(ratios)
	tolerance := math.Log(3) + 2*spread
	var pairs []pair
	for i, j := range partners {
		if j < 0 {
			continue
		}
		ours, theirs := &m.science[i], &m.reference[j]
		if math.Abs(math.Log(ours.Flux/theirs.Flux)-usual) < tolerance || ours.Saturated || theirs.Saturated || len(ratios) < enoughStars {
			variance := scale*scale*centroidVariance(ours, m.fwhm) + centroidVariance(theirs, m.refFWHM)
			pairs = append(pairs, pair{from: position(ours), to: position(theirs), variance: variance})
		}
	}
	return pairs
}

func centroidVariance(s *sky.Star, fwhm float64) float64 {
	relative := 0.6*s.FluxErr/s.Flux + 0.002
	switch {
	case s.Saturated:
		relative += 0.05
	case s.Extended:
		relative = 2*relative + 0.02
	}
	return relative * relative * fwhm * fwhm
}

// reweigh sets the weights from how far the pairs miss a registration, which may itself be wrong
// by slack. Their variances are scaled up to what the misses show, and outliers lose their say.
func reweigh(pairs []pair, reg *sky.Registration, slack float64) []pair {
	const medianChiSquared = 2 * math.Ln2 // of two degrees of freedom
	misses := make([]float64, len(pairs))
	for i, p := range pairs {
		misses[i] = norm(place(reg, p.from)-p.to) / (p.variance + slack*slack)
	}
	excess := max(robust.Median(slices.Clone(misses))/medianChiSquared, 0.8)
	for i := range pairs {
		doubt := misses[i] / (12 * excess)
		pairs[i].weight = 1 / ((pairs[i].variance + slack*slack) * excess * (1 + doubt*doubt))
	}
	return pairs
}

func countTrusted(pairs []pair) (count int) {
	var most float64
	for _, p := range pairs {
		most = max(most, p.weight*p.variance)
	}
	for _, p := range pairs {
		if p.weight*p.variance > most/10 {
			count++
		}
	}
	return count
}

// chooseModel returns the simplest correction of base that the pairs ask for. It must be certain
// to within limit at every position of the overlap.
func chooseModel(base *sky.Registration, pairs []pair, overlap []complex128, limit float64) *solution {
	const maxDegree, pairsPerTerm = 5, 3
	cost := func(s *solution) float64 {
		if s == nil || slices.ContainsFunc(overlap, func(p complex128) bool { return s.parameters > 2 && s.variance(p) > limit*limit }) {
			return math.Inf(1)
		}
		sum := float64(s.parameters) * max(math.Log(float64(2*len(pairs))), 4)
		for _, p := range pairs {
			sum += p.weight * norm(place(s.reg, p.from)-p.to)
		}
		return sum
	}
	best := fitPolynomial(base, pairs, 0)
	least := cost(best)
	better := func(s *solution) bool {
		c := cost(s)
		if c < least {
			best, least = s, c
		}
		return best == s
	}
	if len(pairs) >= 3 {
		better(fitSimilarity(base, pairs))
	}
	// Radial distortion has only odd degrees, so one degree that does not help is no reason to stop.
	for degree, useful := 1, 1; degree <= min(useful+2, maxDegree) && len(pairs) >= pairsPerTerm*robust.Terms(degree); degree++ {
		if better(fitPolynomial(base, pairs, degree)) {
			useful = degree
		}
	}
	return best
}

// fitPolynomial adds to base the polynomial that best fits the pairs. It returns nil if they do
// not determine it.
func fitPolynomial(base *sky.Registration, pairs []pair, degree int) *solution {
	terms := robust.Terms(degree)
	normal, sideX, sideY := robust.NewNormal(terms), make([]float64, terms), make([]float64, terms)
	var row []float64
	monomials := func(p complex128) []float64 {
		row = sky.Monomials(row[:0], degree, real(p), imag(p), base.Width, base.Height)
		return row
	}
	for _, p := range pairs {
		miss := p.to - place(base, p.from)
		normal.Add(monomials(p.from), 0, p.weight)
		floats.AddScaled(sideX, p.weight*real(miss), row)
		floats.AddScaled(sideY, p.weight*imag(miss), row)
	}
	covariance, ok := normal.Covariance()
	if !ok {
		return nil
	}
	reg := *base
	reg.Degree = max(base.Degree, degree)
	sum := func(start, side []float64) []float64 {
		all := make([]float64, robust.Terms(reg.Degree))
		copy(all, start)
		floats.Add(all[:terms], robust.Apply(nil, covariance, side))
		return all
	}
	reg.X, reg.Y = sum(base.X, sideX), sum(base.Y, sideY)
	return &solution{&reg, 2 * terms, func(p complex128) float64 {
		return floats.Dot(robust.Apply(nil, covariance, monomials(p)), row)
	}}
}

// fitSimilarity returns the shift, rotation and scaling of base that best fits the pairs, or nil.
func fitSimilarity(base *sky.Registration, pairs []pair) *solution {
	var from, to, product complex128
	var total, squares float64
	for _, p := range pairs {
		total, from, to = total+p.weight, from+complex(p.weight, 0)*place(base, p.from), to+complex(p.weight, 0)*p.to
	}
	from, to = from/complex(total, 0), to/complex(total, 0)
	for _, p := range pairs {
		arm := place(base, p.from) - from
		product, squares = product+complex(p.weight, 0)*(p.to-to)*cmplx.Conj(arm), squares+p.weight*norm(arm)
	}
	if !(squares > total) {
		return nil
	}
	h := hypothesis{base: base, turn: product / complex(squares, 0)}
	h.shift = to - h.turn*from
	return &solution{h.registration(), 4, func(p complex128) float64 { return 1/total + norm(place(base, p)-from)/squares }}
}

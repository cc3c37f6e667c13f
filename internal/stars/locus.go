package stars

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// figure is a shape as the logarithm of its size and two components of its elongation. All three
// are fractional changes of width, and any values make a real ellipse.
type figure [3]float64

func figureOf(e ellipse) figure {
	root := math.Sqrt(e.determinant())
	return figure{math.Log(root) / 2, (e.xx - e.yy) / (4 * root), e.xy / (2 * root)}
}

func (g figure) ellipse() ellipse {
	mean := math.Sqrt(1 + 4*(g[1]*g[1]+g[2]*g[2]))
	return ellipse{mean + 2*g[1], 2 * g[2], mean - 2*g[1]}.times(math.Exp(2 * g[0]))
}

// distance returns the squared distance between two figures.
func (g figure) distance(o figure) float64 {
	return (g[0]-o[0])*(g[0]-o[0]) + (g[1]-o[1])*(g[1]-o[1]) + (g[2]-o[2])*(g[2]-o[2])
}

// stellarLocus returns the sources that look like stars, the most typical first.
func stellarLocus(sources []source) []*source {
	const voters, tolerance = 200, 0.3
	var clean []*source
	var figures []figure
	for i := range sources {
		if s := &sources[i]; !s.sharp() && !s.saturated && !s.damaged && s.snr > 6 {
			clean, figures = append(clean, s), append(figures, figureOf(s.shape))
		}
	}
	if len(clean) == 0 {
		return nil
	}
	centre := typicalStar(clean[:min(len(clean), voters)], figures)
	locus := []*source{clean[centre]}
	for i, s := range clean {
		if i != centre && figures[i].distance(figures[centre]) < tolerance*tolerance {
			locus = append(locus, s)
		}
	}
	return locus
}

// typicalStar returns the source in the midst of the stars. These share one shape, the smallest
// that many bright sources have; galaxies and cosmic rays each have their own.
func typicalStar(sources []*source, figures []figure) int {
	const (
		bandwidth = 0.08
		usual     = 2.5 // a FWHM in pixels
		suspect   = 1.8 // the FWHM below which a cluster may be of cosmic rays
	)
	votes, own := make([]float64, len(sources)), make([]float64, len(sources))
	for j, s := range sources {
		weight := min(math.Log(s.snr/5), 4)
		own[j] = weight * weight
		for i := range votes {
			closeness := 1 / (1 + figures[i].distance(figures[j])/(bandwidth*bandwidth))
			votes[i] += own[j] * closeness * closeness * closeness
		}
	}
	fwhm := func(i int) float64 { return fwhmPerSigma * math.Exp(figures[i][0]) }
	scores := make([]float64, len(votes))
	for i := range scores {
		// With few sources to go by, the likelier star is round, and compact but not suspiciously so.
		stretch := figures[i].distance(figure{figures[i][0]}) / (0.2 * 0.2)
		scores[i] = votes[i] * min(math.Pow(fwhm(i)/usual, 3), usual/fwhm(i)) / (1 + min(stretch, 8))
	}
	// Galaxies can outnumber the stars, but nothing in the sky is smaller than a star.
	best := floats.MaxIdx(scores)
	for rival, least := best, scores[best]/6; rival >= 0; {
		best, rival = rival, -1
		for i, score := range scores {
			if fwhm(i) > suspect && fwhm(i) < 0.85*fwhm(best) && score > least && votes[i] > 2*own[i] && (rival < 0 || score > scores[rival]) {
				rival = i
			}
		}
	}
	return best
}

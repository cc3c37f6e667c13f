package stack

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/align"
	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

const (
	fewestFrames    = 3    // that can outvote an outlier
	seeingTolerance = 1.15 // how much wider than the sharpest quarter a frame's stars may be
	leastDepth      = 0.2  // of the median weight
)

// candidate is an input, without its pixels.
type candidate struct {
	*Frame
	index    int
	header   sky.Exposure // whose Image has only a size
	analysis *sky.Analysis
	noise    float64 // of a pixel, typically

	// These relate it to the anchor.
	reg     *sky.Registration
	width   float64 // the FWHM in the anchor's pixels
	depth   float64 // one over the variance of its sky, in the anchor's counts and pixels
	problem error
}

// survey analyses every input. It returns those that it could, of which there is at least one.
func (b *builder) survey(ctx context.Context, frames []Frame) ([]*candidate, error) {
	var candidates []*candidate
	failure := ErrNoFrames
	for i := range frames {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		c := &candidate{Frame: &frames[i], index: i}
		if err := b.examine(c); err != nil {
			c.Skipped, failure = err.Error(), fmt.Errorf("%w: %w", ErrNoFrames, err)
		} else {
			candidates = append(candidates, c)
		}
		b.step()
	}
	if len(candidates) == 0 {
		return nil, failure
	}
	return candidates, nil
}

func (b *builder) examine(c *candidate) error {
	e, err := b.load(c.index)
	if err != nil {
		return err
	}
	c.Name = e.Name
	analysis, mask, err := stars.Analyse(e, stars.Options{Threads: b.Threads, Pool: &b.pool, Quick: true})
	if err != nil {
		return fmt.Errorf("%s: %w", e.Name, err)
	}
	b.pool.ReleaseMask(mask)
	c.header, c.analysis, c.FWHM = *e, analysis, analysis.FWHM
	c.header.Image, c.header.Mask, c.header.Variance = &sky.Image{Width: e.Image.Width, Height: e.Image.Height}, nil, nil
	c.noise = float64(robust.Median(slices.Clone(analysis.Noise.Values)))
	return nil
}

// choose returns the frames to stack, with their weights set: the anchor, and then the best first.
func choose(candidates []*candidate, most int) []*candidate {
	candidates = commonestFilter(candidates)
	slices.SortStableFunc(candidates, func(a, b *candidate) int { return cmp.Compare(a.FWHM, b.FWHM) })
	candidates = sameField(candidates)
	chosen := sharpAndDeep(slices.Clone(candidates), most)
	// Every frame was related to a stand-in, which need not be among the chosen.
	anchor := slices.MinFunc(chosen, func(a, b *candidate) int { return cmp.Compare(unfitness(a, chosen), unfitness(b, chosen)) })
	others := slices.DeleteFunc(chosen, func(c *candidate) bool { return c == anchor })
	chosen = append([]*candidate{anchor}, others...)
	unit := anchor.Scale
	for _, c := range candidates {
		c.Scale /= unit
	}
	relate(anchor, chosen)
	chosen = skip(chosen, func(c *candidate) error { return c.problem })
	var total float64
	for _, c := range chosen {
		total += c.depth
	}
	for _, c := range chosen {
		c.Weight = c.depth / total
	}
	return chosen
}

// skip returns the candidates that objection has nothing against, and notes why of the others.
func skip(candidates []*candidate, objection func(*candidate) error) []*candidate {
	return slices.DeleteFunc(candidates, func(c *candidate) bool {
		err := objection(c)
		if err != nil {
			c.Skipped = err.Error()
		}
		return err != nil
	})
}

func commonestFilter(candidates []*candidate) []*candidate {
	counts, commonest := map[string]int{}, ""
	for _, c := range candidates {
		if filter := c.header.Key.Filter; filter != "" {
			if counts[filter]++; counts[filter] > counts[commonest] {
				commonest = filter
			}
		}
	}
	return skip(candidates, func(c *candidate) error {
		if filter := c.header.Key.Filter; filter != "" && filter != commonest {
			return fmt.Errorf("its filter is %s, and most are %s", filter, commonest)
		}
		return nil
	})
}

// sameField relates the frames to one that most of them overlap, and skips the rest.
func sameField(candidates []*candidate) []*candidate {
	const attempts = 5
	// A frame of nothing but cosmic rays looks sharpest of all, so those with many stars go first.
	anchors := slices.Clone(candidates)
	slices.SortStableFunc(anchors, func(a, b *candidate) int { return cmp.Compare(len(b.analysis.Stars), len(a.analysis.Stars)) })
	var best, last *candidate
	for attempt, most := 0, 0; attempt < attempts && len(anchors) > 0 && 2*most < len(candidates); attempt++ {
		last = anchors[0]
		if count := relate(last, candidates); count > most {
			best, most = last, count
		}
		anchors = slices.DeleteFunc(anchors, func(c *candidate) bool { return c.problem == nil })
	}
	if best != last {
		relate(best, candidates)
	}
	return skip(candidates, func(c *candidate) error { return c.problem })
}

// relate registers and scales each frame to an anchor, and returns for how many it could.
func relate(anchor *candidate, candidates []*candidate) (count int) {
	for _, c := range candidates {
		c.reg, c.Scale, c.problem = &sky.Registration{}, 1, nil
		if c != anchor {
			c.reg, c.problem = align.Register(&anchor.header, anchor.analysis, &sky.Reference{Exposure: c.header, Analysis: c.analysis})
			if c.problem == nil {
				c.Scale, c.problem = fluxRatio(anchor, c)
			}
		}
		if c.problem != nil {
			c.problem = fmt.Errorf("against %s: %w", anchor.Name, c.problem)
			continue
		}
		area := c.reg.AreaRatio(float64(anchor.header.Image.Width)/2, float64(anchor.header.Image.Height)/2)
		c.width = c.FWHM / math.Sqrt(area)
		c.depth = c.Scale * c.Scale / (c.noise * c.noise * max(c.analysis.Correlation, 1) * area)
		count++
	}
	return count
}

// fluxRatio returns a frame's counts for one count of the anchor, from the stars that both have.
func fluxRatio(anchor, c *candidate) (float64, error) {
	const enough = 100
	index := stars.NewIndex(c.analysis.Stars)
	var points, others []float64
	for _, ours := range anchor.analysis.Stars {
		u, v := c.reg.ToReference(ours.X, ours.Y)
		j := index.Nearest(u, v, c.FWHM/2)
		if j < 0 || ours.Saturated || c.analysis.Stars[j].Saturated {
			continue
		}
		if theirs := c.analysis.Stars[j]; ours.Extended || theirs.Extended {
			others = append(others, theirs.Flux/ours.Flux)
		} else if len(points) < 5 || len(points) < enough && ours.Flux > 30*ours.FluxErr {
			points = append(points, theirs.Flux/ours.Flux)
		}
	}
	if len(points) == 0 {
		points = others
	}
	if len(points) == 0 {
		return 0, fmt.Errorf("none of its %d sources gives a flux scale", len(c.analysis.Stars))
	}
	return robust.Median(points), nil
}

// sharpAndDeep returns the frames worth stacking, best first. It is less particular when there
// are too few to reject outliers.
func sharpAndDeep(candidates []*candidate, most int) []*candidate {
	var widths, depths []float64
	for _, c := range candidates {
		widths, depths = append(widths, c.width), append(depths, c.depth)
	}
	sharp, deep := robust.Quantile(widths, 0.25), robust.Median(depths)
	fault := func(c *candidate) error {
		if c.depth < leastDepth*deep {
			return fmt.Errorf("too shallow: it has %.0f%% of the usual weight", 100*c.depth/deep)
		}
		if c.width > seeingTolerance*sharp {
			return fmt.Errorf("too blurred: its FWHM is %.1f pixels, and the sharp frames' %.1f", c.width, sharp)
		}
		return nil
	}
	// Sharpness counts for more than signal-to-noise alone would have it, since a reference
	// serves best when it is sharper than every science image.
	merit := func(c *candidate) float64 { return min(c.depth/deep, 2) / math.Pow(c.width, 6) }
	slices.SortStableFunc(candidates, func(a, b *candidate) int { return cmp.Compare(merit(b), merit(a)) })
	lacking := fewestFrames
	for _, c := range candidates {
		if fault(c) == nil {
			lacking--
		}
	}
	taken := 0
	return skip(candidates, func(c *candidate) error {
		if err := fault(c); err != nil {
			if lacking--; lacking < 0 || c.width > 1.5*sharp {
				return err
			}
		}
		if taken++; taken > most {
			return fmt.Errorf("the limit of %d frames is reached by better ones", most)
		}
		return nil
	})
}

// unfitness ranks frames as the grid of the stack: one with a WCS, in the middle of the others.
func unfitness(c *candidate, chosen []*candidate) float64 {
	centre := func(c *candidate) (x, y float64) {
		return c.reg.FromReference(float64(c.header.Image.Width)/2, float64(c.header.Image.Height)/2)
	}
	var sum float64
	if c.header.WCS == nil {
		sum = 1e9
	}
	x, y := centre(c)
	for _, other := range chosen {
		u, v := centre(other)
		sum += math.Round(math.Hypot(u-x, v-y))
	}
	return sum
}

package stars

import (
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// findBrightSources measures the brighter peaks of every part of the frame, brightest first.
func (f *frame) findBrightSources() []source {
	total := f.wantedSources()
	sources := f.measurePeaks(f.newPeakSearch(0, 8).brightest(total))
	if len(stellarLocus(sources)) >= total/5 {
		return sources
	}
	// So few are worth a second look, with a filter that suits their size.
	sigma := 1.5
	if locus := stellarLocus(sources); len(locus) > 0 {
		sigma = min(max(locus[0].shape.size(), 1), 6)
	}
	return f.measurePeaks(f.newPeakSearch(sigma, 5).brightest(total))
}

func (f *frame) wantedSources() int { return min(max(len(f.Image.Pix)/8000, 360), 2400) }

// addUnsaturated looks deeper if most of the sources turned out to be saturated.
func (f *frame) addUnsaturated(sources []source) []source {
	saturated := slices.DeleteFunc(slices.Clone(sources), func(s source) bool { return !s.saturated })
	if 2*len(saturated) <= len(sources) || 4*len(sources) < f.wantedSources() {
		return sources
	}
	deeper := f.measurePeaks(f.newPeakSearch(0, 8).brightest(f.wantedSources()))
	return append(saturated, slices.DeleteFunc(deeper, func(s source) bool { return f.nearSaturation(round(s.x), round(s.y), 1) })...)
}

// measurePeaks returns a source for each peak that has a shape and is not part of a higher one.
func (f *frame) measurePeaks(peaks []peak) []source {
	sources := make([]source, len(peaks))
	parallel.Bands(f.Threads, len(peaks), 64, func(_, first, end int) {
		for i := first; i < end; i++ {
			sources[i] = f.measurePeak(peaks[i])
		}
	})
	sources = slices.DeleteFunc(sources, func(s source) bool { return !(s.amplitude > 0) })
	places := make([]sky.Star, len(sources))
	for i, s := range sources {
		places[i] = sky.Star{X: s.x, Y: s.y}
	}
	index, distinct := NewIndex(places), sources[:0]
	for i, s := range sources {
		first := i
		index.Within(s.x, s.y, max(s.shape.size(), 1.5), func(j int) { first = min(first, j) })
		if first == i {
			distinct = append(distinct, s)
		}
	}
	return distinct
}

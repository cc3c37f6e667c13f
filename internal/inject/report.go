package inject

import (
	"fmt"
	"io"
	"math"

	"github.com/diastream/diastream/internal/accuracy"
	"github.com/diastream/diastream/internal/console"
)

// reportVersion is the version of a report's JSON.
const reportVersion = 1

// Report is what became of the planted sources. It is ready to be written as JSON.
type Report struct {
	Version int      `json:"version"`
	Bins    []Bin    `json:"bins"`
	Above10 Bin      `json:"above_10"`
	Sources []Source `json:"sources"`
}

// Bin sums up a range of signal-to-noise. A value that no source gives is nil.
type Bin struct {
	MinSNR       float64  `json:"min_snr"`
	MaxSNR       float64  `json:"max_snr"`
	Planted      int      `json:"planted"`
	Found        int      `json:"found"`
	Completeness *float64 `json:"completeness"`
	FluxRatio    *float64 `json:"flux_ratio"`
	FluxPull     *float64 `json:"flux_pull"`
	PositionPull *float64 `json:"position_pull"`
}

// Source is one planted source, and its alert if it raised one.
type Source struct {
	X     float64 `json:"x"`
	Y     float64 `json:"y"`
	Flux  float64 `json:"flux"`
	SNR   float64 `json:"snr"`
	Host  string  `json:"host"`
	Found *Found  `json:"found"`
}

// Found is how a planted source was measured.
type Found struct {
	X           float64 `json:"x"`
	Y           float64 `json:"y"`
	Flux        float64 `json:"flux"`
	FluxErr     float64 `json:"flux_err"`
	Reliability float64 `json:"reliability"`
}

func newReport(t *accuracy.Tally) *Report {
	r := &Report{Version: reportVersion, Above10: newBin(t, 10, maxSNR)}
	edges := []float64{minSNR, 5, 7, 10, 20, 50, maxSNR}
	for i, low := range edges[:len(edges)-1] {
		r.Bins = append(r.Bins, newBin(t, low, edges[i+1]))
	}
	for _, o := range t.Outcomes {
		source := Source{X: o.X, Y: o.Y, Flux: o.Flux, SNR: o.SNR, Host: o.Host}
		if a := o.Alert; a != nil {
			source.Found = &Found{a.X, a.Y, a.Flux, a.FluxErr, a.Reliability}
		}
		r.Sources = append(r.Sources, source)
	}
	return r
}

func newBin(t *accuracy.Tally, low, high float64) Bin {
	known := func(value float64) *float64 {
		if math.IsNaN(value) {
			return nil
		}
		return &value
	}
	s := t.Between(low, high)
	return Bin{low, high, s.Planted, s.Found, known(s.Completeness()), known(s.FluxRatio), known(s.FluxPull), known(s.PositionPull)}
}

// Print writes the bins as a table whose cells are separated by tabs.
func (r *Report) Print(w io.Writer) {
	cell := func(value *float64, decimals int) string {
		if value == nil {
			return console.Unknown
		}
		return console.Fixed(*value, decimals)
	}
	fmt.Fprintln(w, "S/N\tPlanted\tFound\tCompleteness\tFlux ratio\tFlux pull\tPosition pull")
	for _, b := range append(r.Bins[:len(r.Bins):len(r.Bins)], r.Above10) {
		fmt.Fprintf(w, "%g to %g\t%d\t%d\t%s\t%s\t%s\t%s\n", b.MinSNR, b.MaxSNR, b.Planted, b.Found,
			cell(b.Completeness, 3), cell(b.FluxRatio, 3), cell(b.FluxPull, 2), cell(b.PositionPull, 2))
	}
}

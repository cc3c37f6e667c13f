package accuracy

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
)

// Number is a figure that is written as null where it is unknown.
type Number float64

// MarshalJSON implements [json.Marshaler].
func (n Number) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// Report holds the accuracy tables.
type Report struct {
	Scenes      []SceneRow       `json:"scenes"`
	BySNR       []SNRRow         `json:"by_snr"`
	Reliability []ReliabilityRow `json:"reliability"`
}

// SceneRow is how one kind of scene fared.
type SceneRow struct {
	Scene        string `json:"scene"`
	Planted      int    `json:"planted"`      // above S/N 8
	Completeness Number `json:"completeness"` // of those
	False        Number `json:"false_per_megapixel"`
	FalseAbove6  Number `json:"false_above_6_per_megapixel"`
	FluxRatio    Number `json:"flux_ratio"` // above S/N 20
	FluxPull     Number `json:"flux_pull"`
	PositionPull Number `json:"position_pull"`
	Depth        Number `json:"depth"` // from S/N 8 to 30
}

// SNRRow is how one range of signal-to-noise fared, over all scenes.
type SNRRow struct {
	MinSNR       Number `json:"min_snr"`
	MaxSNR       Number `json:"max_snr"`
	Planted      int    `json:"planted"`
	Completeness Number `json:"completeness"`
	FluxRatio    Number `json:"flux_ratio"`
	FluxPull     Number `json:"flux_pull"`
	PositionPull Number `json:"position_pull"`
}

// ReliabilityRow compares a range of reliability with how often its candidates were real.
type ReliabilityRow struct {
	Min        Number `json:"min"`
	Max        Number `json:"max"`
	Candidates int    `json:"candidates"`
	Mean       Number `json:"mean"`
	Real       Number `json:"real"`
}

// Calibration counts candidates by their reliability. The zero value is empty.
type Calibration struct{ count, predicted, genuine [6]float64 }

func reliabilityEdges() []float64 { return []float64{0, 0.1, 0.3, 0.55, 0.75, 0.9, 1} }

// Add counts one candidate.
func (c *Calibration) Add(reliability float64, genuine bool) {
	bin, _ := slices.BinarySearch(reliabilityEdges()[1:len(c.count)], reliability)
	c.count[bin]++
	c.predicted[bin] += reliability
	if genuine {
		c.genuine[bin]++
	}
}

// Rows returns the table.
func (c *Calibration) Rows() (rows []ReliabilityRow) {
	edges := reliabilityEdges()
	for i, n := range c.count {
		rows = append(rows, ReliabilityRow{Number(edges[i]), Number(edges[i+1]), int(n), Number(c.predicted[i] / n), Number(c.genuine[i] / n)})
	}
	return rows
}

func newReport(names []string, tallies []Tally, calibration *Calibration) *Report {
	r := &Report{Reliability: calibration.Rows()}
	var all Tally
	for i, name := range names {
		t := &tallies[i]
		s := t.Between(8, math.Inf(1))
		r.Scenes = append(r.Scenes, SceneRow{
			name, s.Planted, Number(s.Completeness()), Number(t.FalseRate(0)), Number(t.FalseRate(6)),
			Number(t.Between(20, math.Inf(1)).FluxRatio), Number(s.FluxPull), Number(s.PositionPull), Number(t.Between(8, 30).Depth),
		})
		all.Outcomes = append(all.Outcomes, t.Outcomes...)
	}
	edges := []float64{3, 4, 5, 6, 7, 8, 10, 20, 50, 120}
	for i, low := range edges[:len(edges)-1] {
		s := all.Between(low, edges[i+1])
		r.BySNR = append(r.BySNR, SNRRow{
			Number(low), Number(edges[i+1]), s.Planted, Number(s.Completeness()), Number(s.FluxRatio), Number(s.FluxPull), Number(s.PositionPull),
		})
	}
	return r
}

// Print writes the tables, with tabs between their cells.
func (r *Report) Print(w io.Writer) {
	fmt.Fprintln(w, "Scene\tPlanted\tFound\tFalse/Mpx\tAbove S/N 6\tFlux ratio\tFlux pull\tPosition pull\tDepth")
	for _, s := range r.Scenes {
		fmt.Fprintf(w, "%s\t%d\t%.1f%%\t%.2f\t%.2f\t%.3f\t%.2f\t%.2f\t%.2f\n",
			s.Scene, s.Planted, 100*s.Completeness, s.False, s.FalseAbove6, s.FluxRatio, s.FluxPull, s.PositionPull, s.Depth)
	}
	fmt.Fprintln(w, "\nS/N\tPlanted\tFound\tFlux ratio\tFlux pull\tPosition pull")
	for _, s := range r.BySNR {
		fmt.Fprintf(w, "%g to %g\t%d\t%.1f%%\t%.3f\t%.2f\t%.2f\n",
			s.MinSNR, s.MaxSNR, s.Planted, 100*s.Completeness, s.FluxRatio, s.FluxPull, s.PositionPull)
	}
	fmt.Fprintln(w)
	PrintReliability(w, r.Reliability)
}

// PrintReliability writes a calibration table, with tabs between its cells.
func PrintReliability(w io.Writer, rows []ReliabilityRow) {
	fmt.Fprintln(w, "Reliability\tCandidates\tMean\tReal")
	for _, s := range rows {
		fmt.Fprintf(w, "%g to %g\t%d\t%.3f\t%.3f\n", s.Min, s.Max, s.Candidates, s.Mean, s.Real)
	}
}

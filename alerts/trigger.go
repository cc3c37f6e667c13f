package alerts

import (
	"math"

	"github.com/diastream/diastream/internal/lens"
)

// TriggerVersion is that of a [Trigger]. Adding a field does not change it.
const TriggerVersion = 1

// Trigger is a microlensing trigger, published as JSON. docs/microlensing.md describes its fields.
// Times are MJD in UTC, and fluxes are in the unit of their series. Nil is unknown.
type Trigger struct {
	Version   int    `json:"version"`
	TriggerID string `json:"trigger_id"`
	Kind      string `json:"kind"` // rising, high_magnification or anomaly
	ObjectID  string `json:"object_id"`
	// Target is the object's name on the watch list.
	Target *string `json:"target"`

	// These are of the exposure that brought the trigger about.
	File       string   `json:"file"`
	ExposureID string   `json:"exposure_id"`
	MJD        float64  `json:"mjd"`
	Filter     string   `json:"filter"`
	RefX       *float64 `json:"ref_x"`
	RefY       *float64 `json:"ref_y"`
	RA         *float64 `json:"ra"`
	Dec        *float64 `json:"dec"`

	Rise       *Rise          `json:"rise"`
	Anomaly    *Anomaly       `json:"anomaly"`
	Fit        *LensFit       `json:"fit"`
	LightCurve []HistoryPoint `json:"light_curve"`
}

// Rise is the evidence for a rising trigger.
type Rise struct {
	StartMJD  float64 `json:"start_mjd"`
	Slope     float64 `json:"slope"` // flux a day
	DeltaChi2 float64 `json:"delta_chi2"`
	Points    int     `json:"points"`
}

// Anomaly is the evidence for an anomaly trigger.
type Anomaly struct {
	Cause     string  `json:"cause"` // left_fit or sudden_change
	StartMJD  float64 `json:"start_mjd"`
	Points    int     `json:"points"`
	DeltaChi2 float64 `json:"delta_chi2"`
	Flux      float64 `json:"flux"` // the latest point's, less what was expected
}

// LensFit is a point lens with blending.
type LensFit struct {
	T0    float64 `json:"t0"`
	T0Err float64 `json:"t0_err"`
	U0    float64 `json:"u0"`
	U0Err float64 `json:"u0_err"`
	TE    float64 `json:"te"` // days
	TEErr float64 `json:"te_err"`
	// Covariance is the Fisher covariance of (T0, U0, TE).
	Covariance [3][3]float64 `json:"covariance"`
	Chi2       float64       `json:"chi2"`
	Freedom    int           `json:"dof"`
	// Good says that a point lens describes the points.
	Good bool `json:"good"`

	PeakMagnification    float64 `json:"peak_magnification"`
	PeakMagnificationErr float64 `json:"peak_magnification_err"`
	// These are at the latest point.
	Magnification    float64 `json:"magnification"`
	MagnificationErr float64 `json:"magnification_err"`
	Priority         float64 `json:"planet_priority"`
	PriorityErr      float64 `json:"planet_priority_err"`

	Series []LensFluxes `json:"series"`
}

// LensFluxes is the part of a fit that belongs to one series. Its change is Source · (A − 1) + Level.
type LensFluxes struct {
	Series    string   `json:"series"`
	Filter    string   `json:"filter"`
	Source    float64  `json:"source_flux"`
	SourceErr float64  `json:"source_flux_err"`
	Blend     *float64 `json:"blend_flux"`
	Level     float64  `json:"level"`
	LevelErr  float64  `json:"level_err"`
	PeakMag   *float64 `json:"peak_mag"`
}

// FitLens fits a point lens to a light curve as the triggers do by default. It returns nil if there
// are too few points.
func FitLens(samples []Sample) *LensFit {
	c := newLensCurve(samples)
	return c.describe(lens.FitCurve(c.Calibrated(lens.Rules{}.WithDefaults().ErrorFloor)))
}

// Change returns the model of a [Sample]'s Change, or NaN for a series that was not fitted.
func (f *LensFit) Change(series, filter string, mjd float64) float64 {
	for _, s := range f.Series {
		if s.Series == series && s.Filter == filter {
			return s.Source*(lens.Magnification(math.Hypot(f.U0, (mjd-f.T0)/f.TE))-1) + s.Level
		}
	}
	return math.NaN()
}

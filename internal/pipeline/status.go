package pipeline

import (
	"maps"
	"slices"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/render"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/sky"
)

// Status is the last step: it sums an exposure up, all but its times. It draws the view, so it is
// called only once the alerts are out.
func (p *Pipeline) Status(m *Measurement, summary alerts.Summary) *status.Status {
	type number = status.Number
	r, c, science := m.Result, m.Catalog, m.Result.Science
	s := &status.Status{
		Version: status.Version, ExposureID: science.ID, File: science.Name,
		Field: science.Key.Field, Detector: science.Key.Detector, Filter: science.Key.Filter,
		Reference: r.Reference.Name, MJD: status.Unknown(), Width: science.Image.Width, Height: science.Image.Height,

		Scale: number(c.Scale), ScaleErr: number(c.ScaleErr), Background: number(c.Background), BackgroundErr: number(c.BackgroundErr),
		Evaluations: r.Evaluations, Converged: r.Converged, FWHM: number(c.FWHM), SkyNoise: number(c.SkyNoise),
		ZeroPoint: number(c.ZeroPoint), LimitingFlux: number(c.LimitingFlux), LimitingMag: number(c.LimitingMag),

		Detections: len(c.Candidates), Alerts: summary.Alerts, Triggers: summary.Triggers, Rejections: rejections(c), Fault: c.Fault,
		Seconds: map[string]float64{"detect": m.detectSeconds},
	}
	if !science.Start.IsZero() {
		s.MJD = number(sky.MJD(science.Midpoint()))
	}
	maps.Copy(s.Seconds, r.Seconds)
	for _, warning := range slices.Concat(science.Warnings, r.Warnings, c.Warnings, summary.Warnings) {
		if !slices.Contains(s.Warnings, warning) {
			s.Warnings = append(s.Warnings, warning)
		}
	}
	if !p.config.NoView {
		s.View = render.NewView(r, c.Candidates)
	}
	return s
}

func rejections(c *detect.Catalog) map[string]int {
	counts := map[string]int{}
	for _, candidate := range c.Candidates {
		if candidate.Alert {
			continue
		}
		for _, flag := range candidate.Flags {
			counts[flag]++
		}
		if len(candidate.Flags) == 0 && c.Fault == "" {
			counts[status.LowReliability]++
		}
	}
	return counts
}

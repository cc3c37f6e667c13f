package alerts

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/diastream/diastream/cache"
)

// slab hands out pointers to numbers without an allocation for each.
type slab[T float32 | float64] []T

// known returns nil for a value that is not finite.
func (s *slab[T]) known(value float64) *T {
	if v := float64(T(value)); math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	if len(*s) == cap(*s) {
		*s = make([]T, 0, 64)
	}
	*s = append(*s, T(value))
	return &(*s)[len(*s)-1]
}

// stamp rounds a time as Avro stores it, and returns nil for zero.
func stamp(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC().Truncate(time.Microsecond))
}

// describe makes the alert in our own format, but for its cutouts.
func (s *source) describe() {
	e, object := s.exposure, &s.history.Object
	s.points = s.latestPoints()
	n := new(slab[float64])
	a := &Alert{
		Version: Version, AlertID: strconv.FormatInt(s.id, 10), ObjectID: object.ID.Name(e.options.Prefix),
		File: e.visit.File, MJD: n.known(e.visit.MJD()),
		X: s.X, Y: s.Y, XErr: n.known(s.XErr), YErr: n.known(s.YErr), RefX: s.RefX, RefY: s.RefY,
		RA: n.known(s.RA), Dec: n.known(s.Dec), RAErr: n.known(s.RAErr), DecErr: n.known(s.DecErr), RADecCov: n.known(s.RADecCov),
		Flux: s.Flux, FluxErr: s.FluxErr, SNR: s.SNR, Mag: n.known(s.Mag), MagErr: n.known(s.MagErr),
		ApertureFlux: n.known(s.ApertureFlux), ApertureFluxErr: n.known(s.ApertureFluxErr),
		ReferenceFlux: n.known(s.ReferenceFlux), ReferenceFluxErr: n.known(s.ReferenceFluxErr),
		TotalFlux: n.known(s.TotalFlux), TotalFluxErr: n.known(s.TotalFluxErr),
		Chi2: n.known(s.Chi2), FWHM: n.known(s.FWHM), Elongation: n.known(s.Elongation),
		Ixx: n.known(s.Ixx), Iyy: n.known(s.Iyy), Ixy: n.known(s.Ixy),
		BadPixels: s.BadPixels, Flags: append([]string{}, s.Flags...), Reliability: s.Reliability,
		Exposure: e.info(n), Object: ObjectInfo{Detections: object.Detections, Points: object.Points},
		History:  historyPoints(lightCurve(object, s.points)),
		Received: stamp(e.Received), Processed: *stamp(e.visit.Processed),
	}
	for _, row := range s.Covariance {
		a.Covariance = append(a.Covariance, n.known(row[0]), n.known(row[1]), n.known(row[2]))
	}
	if near := s.Nearest; near != nil {
		a.Nearest = &Neighbour{
			X: near.X, Y: near.Y, RA: n.known(near.RA), Dec: n.known(near.Dec), Distance: near.Distance, Extended: near.Extended,
			Flux: n.known(near.Flux), FluxErr: n.known(near.FluxErr), Mag: n.known(near.Mag), MagErr: n.known(near.MagErr),
		}
	}
	if object.Watch != "" {
		a.Object.Target = new(object.Watch)
	}
	if !e.visit.Start.IsZero() {
		a.ShutterClosed = stamp(e.visit.Start.Add(e.visit.Duration))
	}
	s.alert = a
}

// latestPoints returns the points from before this exposure, and then its own, unrounded.
func (s *source) latestPoints() []cache.Point {
	e, points := s.exposure, s.history.Points
	end, _ := slices.BinarySearchFunc(points, &e.visit, func(p cache.Point, v *cache.Visit) int { return p.Visit.Compare(v) })
	return append(points[max(end-e.options.History+1, 0):end], s.point())
}

func (e *exposure) info(n *slab[float64]) ExposureInfo {
	c, v := e.Catalog, &e.visit
	return ExposureInfo{
		ID: v.ExposureID, Field: v.Key.Field, Detector: v.Key.Detector, Filter: v.Key.Filter, Instrument: validText(c.Science.Instrument),
		Seconds: n.known(seconds(v.Duration)), Width: int(e.width), Height: int(e.height),
		Reference: v.Reference, ReferenceFile: validText(c.Reference.Name),
		Scale: n.known(c.Scale), ScaleErr: n.known(c.ScaleErr), Background: n.known(c.Background), BackgroundErr: n.known(c.BackgroundErr),
		ZeroPoint: n.known(c.ZeroPoint), ZeroPointErr: n.known(c.ZeroPointErr), FWHM: n.known(c.FWHM), SkyNoise: n.known(c.SkyNoise),
		NoiseFactor: n.known(c.NoiseFactor), LimitingFlux: n.known(c.LimitingFlux), LimitingMag: n.known(c.LimitingMag),
	}
}

// seconds returns NaN for a duration of zero, which is unknown.
func seconds(d time.Duration) float64 {
	if d == 0 {
		return math.NaN()
	}
	return d.Seconds()
}

func historyPoints(samples []Sample) []HistoryPoint {
	points := make([]HistoryPoint, len(samples))
	wide, n := new(make(slab[float64], 0, len(samples))), new(make(slab[float32], 0, 7*len(samples)))
	var text strings.Builder // of all the identifiers, in one allocation
	var digits [19]byte
	ids := make([]string, len(samples))
	text.Grow(len(digits) * len(samples))
	for i := range samples {
		s, v := &samples[i], samples[i].Visit
		points[i] = HistoryPoint{
			Kind: s.Kind.String(), ExposureID: v.ExposureID, File: v.File, MJD: wide.known(s.MJD), Filter: v.Key.Filter,
			Reference: v.Reference, Usable: s.Usable,
			Flux: n.known(s.Flux), FluxErr: n.known(s.FluxErr), ZeroPoint: n.known(v.ZeroPoint),
			Series: s.Series, Change: n.known(s.Change), ChangeErr: n.known(s.ChangeErr),
			Baseline: n.known(s.Baseline), SeriesZeroPoint: n.known(s.ZeroPoint),
		}
		if s.AlertID != 0 {
			start := text.Len()
			text.Write(strconv.AppendInt(digits[:0], s.AlertID, 10))
			ids[i] = text.String()[start:]
			points[i].AlertID = &ids[i]
		}
	}
	return points
}

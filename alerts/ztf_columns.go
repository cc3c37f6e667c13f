package alerts

import (
	"maps"
	"math"
	"strings"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/sky"
)

// ztfFirstNight is the Julian Date from which ZTF counts its nights: 1 January 2017.
const ztfFirstNight = 2457754.5

func with[T any](table columns[T], more columns[T]) columns[T] {
	maps.Copy(table, more)
	return table
}

// ztfVisitColumns are in all three of ZTF's records.
func ztfVisitColumns() columns[entry] {
	return columns[entry]{
		"jd":          func(e *entry) float64 { return e.visit.startJD },
		"fid":         func(e *entry) float64 { return float64(strings.Index(ztfBands, e.visit.band) + 1) },
		"pid":         func(e *entry) int64 { return e.visit.id },
		"programid":   constant[entry](1.0),
		"field":       func(e *entry) float64 { return e.visit.field },
		"rcid":        func(e *entry) float64 { return e.visit.detector },
		"magzpsci":    func(e *entry) float64 { return e.visit.ZeroPoint },
		"magzpsciunc": func(e *entry) float64 { return e.visit.ZeroPointErr },
		"diffmaglim": func(e *entry) float64 {
			if e.detected() { // whose error includes its own photons
				return e.magnitude(e.visit.LimitingFlux)
			}
			return e.magnitude(5 * e.FluxErr)
		},
	}
}

// aperture returns the aperture's flux with the sign that makes the detection positive.
func aperture(e *entry, d *cache.Detection) float64 { return d.ApertureFlux * math.Copysign(1, e.Flux) }

func ztfPreviousColumns() columns[entry] {
	type detection = *cache.Detection
	return with(ztfVisitColumns(), columns[entry]{
		"pdiffimfilename": func(e *entry) string { return e.visit.File },
		"nid":             func(e *entry) float64 { return math.Floor(e.visit.startJD - ztfFirstNight) },
		"rbversion":       constant[entry]("diastream"),
		"candid":          (*entry).alertID,
		"isdiffpos": func(e *entry) string {
			switch {
			case !e.detected():
				return ""
			case e.Flux < 0:
				return "f"
			}
			return "t"
		},
		"xpos":       ofDetection(func(_ *entry, d detection) float64 { return d.X + 1 }),
		"ypos":       ofDetection(func(_ *entry, d detection) float64 { return d.Y + 1 }),
		"ra":         ofDetection(func(_ *entry, d detection) float64 { return d.RA }),
		"dec":        ofDetection(func(_ *entry, d detection) float64 { return d.Dec }),
		"magpsf":     ofDetection(func(e *entry, _ detection) float64 { return e.magnitude(math.Abs(e.Flux)) }),
		"sigmapsf":   ofDetection(func(e *entry, _ detection) float64 { return magnitudeErr(math.Abs(e.Flux), e.FluxErr) }),
		"chipsf":     ofDetection(func(_ *entry, d detection) float64 { return d.Chi2 }),
		"magap":      ofDetection(func(e *entry, d detection) float64 { return e.magnitude(aperture(e, d)) }),
		"sigmagap":   ofDetection(func(e *entry, d detection) float64 { return magnitudeErr(aperture(e, d), d.ApertureFluxErr) }),
		"magdiff":    ofDetection(func(e *entry, d detection) float64 { return -2.5 * math.Log10(d.ApertureFlux/e.Flux) }),
		"magfromlim": ofDetection(func(e *entry, d detection) float64 { return 2.5 * math.Log10(aperture(e, d)/e.visit.LimitingFlux) }),
		"distnr":     ofDetection(func(_ *entry, d detection) float64 { return d.NearestDistance }),
		"magnr":      ofDetection(func(e *entry, d detection) float64 { return e.magnitude(d.NearestFlux) }),
		"sigmagnr":   ofDetection(func(_ *entry, d detection) float64 { return magnitudeErr(d.NearestFlux, d.NearestFluxErr) }),
		"ranr":       ofDetection(func(_ *entry, d detection) float64 { return d.NearestRA }),
		"decnr":      ofDetection(func(_ *entry, d detection) float64 { return d.NearestDec }),
		"fwhm":       ofDetection(func(_ *entry, d detection) float64 { return d.FWHM }),
		"seeratio":   ofDetection(func(e *entry, d detection) float64 { return e.visit.FWHM / d.FWHM }),
		"elong":      ofDetection(func(_ *entry, d detection) float64 { return d.Elongation }),
		"nbad":       ofDetection(func(_ *entry, d detection) float64 { return float64(d.BadPixels) }),
		"rb":         ofDetection(func(_ *entry, d detection) float64 { return d.Reliability }),
		"scorr":      ofDetection(func(e *entry, _ detection) float64 { return math.Abs(e.Flux) / e.FluxErr }),
	})
}

func ztfCandidateColumns() columns[entry] {
	unknown := constant[entry](math.NaN())
	return with(ztfPreviousColumns(), columns[entry]{
		"mindtoedge": func(e *entry) float64 {
			s := e.of
			return min(s.X, s.Y, s.exposure.width-1-s.X, s.exposure.height-1-s.Y) + 0.5
		},
		"aimage":      func(e *entry) float64 { return e.of.axis(1) },
		"bimage":      func(e *entry) float64 { return e.of.axis(-1) },
		"aimagerat":   func(e *entry) float64 { return e.of.axis(1) / e.of.FWHM },
		"bimagerat":   func(e *entry) float64 { return e.of.axis(-1) / e.of.FWHM },
		"nneg":        func(e *entry) float64 { return e.of.opposedPixels() },
		"ndethist":    func(e *entry) float64 { return float64(e.of.history.Object.Detections) },
		"ncovhist":    func(e *entry) float64 { return float64(e.of.coverage()) },
		"jdstarthist": func(e *entry) float64 { return sky.MJD(e.of.discovery().Start) + sky.JDOffset },
		"jdendhist":   func(e *entry) float64 { return e.visit.startJD },
		"exptime":     func(e *entry) float64 { return seconds(e.visit.Duration) },
		"rfid":        func(e *entry) int64 { return e.visit.referenceID },
		"jdstartref":  ztfReferenceDate, "jdendref": ztfReferenceDate,
		"nframesref": unknown, "nmtchps": unknown, "nmatches": unknown,
		"drbversion": constant[entry](""),
	})
}

func ztfReferenceDate(e *entry) float64 {
	if start := e.of.exposure.Catalog.Reference.Start; !start.IsZero() {
		return sky.MJD(start) + sky.JDOffset
	}
	return math.NaN()
}

func ztfForcedColumns() columns[entry] {
	// nearest serves a forced point with the alert's own neighbour, if their reference is the same.
	nearest := func(get func(e *entry, d *cache.Detection) float64) func(*entry) float64 {
		return func(e *entry) float64 {
			if s := e.of; !e.detected() && e.visit.Reference == s.exposure.visit.Reference {
				e = &s.own
			}
			return ofDetection(get)(e)
		}
	}
	return with(ztfVisitColumns(), columns[entry]{
		"rfid":               func(e *entry) int64 { return e.visit.referenceID },
		"sciinpseeing":       func(e *entry) float64 { return e.visit.FWHM },
		"scibckgnd":          func(e *entry) float64 { return e.visit.Sky },
		"exptime":            func(e *entry) float64 { return seconds(e.visit.Duration) },
		"forcediffimflux":    func(e *entry) float64 { return e.Flux },
		"forcediffimfluxunc": func(e *entry) float64 { return e.FluxErr },
		"procstatus": func(e *entry) string {
			if e.Suspect {
				return "56" // ZTF's code for a measurement that bad pixels may have spoilt
			}
			return "0"
		},
		"distnr": nearest(func(_ *entry, d *cache.Detection) float64 {
			return 3600 * sky.Separation(d.RA, d.Dec, d.NearestRA, d.NearestDec)
		}),
		"ranr":     nearest(func(_ *entry, d *cache.Detection) float64 { return d.NearestRA }),
		"decnr":    nearest(func(_ *entry, d *cache.Detection) float64 { return d.NearestDec }),
		"magnr":    nearest(func(e *entry, d *cache.Detection) float64 { return e.magnitude(d.NearestFlux) }),
		"sigmagnr": nearest(func(_ *entry, d *cache.Detection) float64 { return magnitudeErr(d.NearestFlux, d.NearestFluxErr) }),
	})
}

// axis returns the long (1) or the short (-1) axis of the second moments, in pixels.
func (s *source) axis(sign float64) float64 {
	return math.Sqrt((s.Ixx+s.Iyy)/2 + sign*math.Hypot((s.Ixx-s.Iyy)/2, s.Ixy))
}

// opposedPixels counts those of the central 5×5 whose sign is not the detection's.
func (s *source) opposedPixels() (count float64) {
	difference := s.stamps().Difference
	for i := range 25 {
		count += truth(float64(difference.At(cutoutSize/2-2+i%5, cutoutSize/2-2+i/5))*s.Flux < 0)
	}
	return count
}

// coverage counts the exposures that are known to have covered the object.
func (s *source) coverage() int {
	count := s.history.Object.Points
	for _, p := range s.history.Points {
		count += int(truth(p.Kind == cache.Limit))
	}
	return count
}

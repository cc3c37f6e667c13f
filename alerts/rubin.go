package alerts

import (
	_ "embed"
	"encoding/binary"
	"errors"
	"math"

	"github.com/diastream/diastream/cache"
)

//go:embed schemas/rubin-11.0.avsc
var rubinSchema string

// rubinSchemaID is the number by which consumers ask a registry for version 11.0.
const rubinSchemaID = 1100

type rubinEncoder struct {
	options        *Options
	source, forced layout[entry]
	object         layout[rubinObject]
}

func newRubinEncoder(o *Options) (encoder, error) {
	r := &rubinEncoder{options: o}
	var errs [3]error
	r.source, errs[0] = newLayout(rubinSchema, "diaSource", rubinSourceColumns())
	r.forced, errs[1] = newLayout(rubinSchema, "diaForcedSource", rubinForcedColumns())
	r.object, errs[2] = newLayout(rubinSchema, "diaObject", rubinObjectColumns())
	return r, errors.Join(errs[:]...)
}

func (*rubinEncoder) format() Format           { return Rubin }
func (*rubinEncoder) lack(e *exposure) string  { return e.surveyLack(bands) }
func (r *rubinEncoder) topic(*exposure) string { return r.options.Topics.Rubin }

func (r *rubinEncoder) encode(s *source) ([]byte, error) {
	entries := s.entries(bands)
	object := newRubinObject(entries)
	s.mean = object.meanPosition
	earlier := entries[:len(entries)-1]
	dst := make([]byte, 1, 1500+260*len(entries))
	dst = binary.AppendVarint(binary.BigEndian.AppendUint32(dst, rubinSchemaID), s.id)
	dst = append(dst, branchNull, branchNull) // observation_reason and target_name
	dst = r.source.append(dst, &s.own)
	dst = r.source.appendArray(dst, earlier, func(e *entry) bool { return e.detected() && finite(e.Detection.RA) })
	dst = r.forced.appendArray(dst, earlier, func(e *entry) bool { return e.Kind == cache.Forced && !e.Suspect })
	dst = r.object.append(append(dst, branchValue), object)
	dst = append(dst, branchNull, branchNull) // ssSource and mpc_orbits
	return s.appendRubinCutouts(dst)
}

// rubinPointColumns are in both detections and forced sources.
func rubinPointColumns() columns[entry] {
	return columns[entry]{
		"diaObjectId":         func(e *entry) int64 { return int64(e.of.history.Object.ID) },
		"visit":               func(e *entry) int64 { return e.visit.id },
		"detector":            func(e *entry) float64 { return e.visit.detector },
		"band":                func(e *entry) string { return e.visit.band },
		"midpointMjdTai":      func(e *entry) float64 { return e.visit.midpointTAI },
		"timeProcessedMjdTai": func(e *entry) float64 { return e.visit.processedTAI },
		"psfFlux":             func(e *entry) float64 { return e.Flux * e.visit.nanojanskys },
		"psfFluxErr":          func(e *entry) float64 { return e.FluxErr * e.visit.nanojanskys },
		"scienceFlux":         func(e *entry) float64 { return (e.Flux + e.ReferenceFlux) * e.visit.nanojanskys },
		"scienceFluxErr": func(e *entry) float64 {
			if !finite(e.ReferenceFlux) {
				return math.NaN()
			}
			return e.FluxErr * e.visit.nanojanskys // a bound, since the reference's noise leaves in the sum
		},
	}
}

func rubinForcedColumns() columns[entry] {
	return with(rubinPointColumns(), columns[entry]{
		"diaForcedSourceId": func(e *entry) int64 { return mix(e.visit.id, int64(e.of.history.Object.ID)) },
		"ra":                func(e *entry) float64 { return e.of.mean.ra },
		"dec":               func(e *entry) float64 { return e.of.mean.dec },
	})
}

// mix derives a positive identifier from a random one and any other, faster than derive does.
func mix(random, other int64) int64 {
	return max(int64((uint64(random)+uint64(other)*0x9e3779b97f4a7c15)&math.MaxInt64), 1)
}

func rubinSourceColumns() columns[entry] {
	zero := constant[entry](0.0)
	return with(rubinPointColumns(), columns[entry]{
		"diaSourceId":     (*entry).alertID,
		"ra":              func(e *entry) float64 { return e.Detection.RA },
		"dec":             func(e *entry) float64 { return e.Detection.Dec },
		"raErr":           func(e *entry) float64 { return e.Detection.RAErr },
		"decErr":          func(e *entry) float64 { return e.Detection.DecErr },
		"ra_dec_Cov":      func(e *entry) float64 { return e.Detection.RADecCov },
		"x":               func(e *entry) float64 { return e.Detection.X },
		"y":               func(e *entry) float64 { return e.Detection.Y },
		"xErr":            func(e *entry) float64 { return e.Detection.XErr },
		"yErr":            func(e *entry) float64 { return e.Detection.YErr },
		"apFlux":          func(e *entry) float64 { return e.Detection.ApertureFlux * e.visit.nanojanskys },
		"apFluxErr":       func(e *entry) float64 { return e.Detection.ApertureFluxErr * e.visit.nanojanskys },
		"templateFlux":    func(e *entry) float64 { return e.ReferenceFlux * e.visit.nanojanskys },
		"templateFluxErr": func(e *entry) float64 { return e.Detection.ReferenceFluxErr * e.visit.nanojanskys },
		"isNegative":      func(e *entry) float64 { return truth(e.Flux < 0) },
		"snr":             func(e *entry) float64 { return math.Abs(e.Flux) / e.FluxErr },
		"reliability":     func(e *entry) float64 { return e.Detection.Reliability },
		"psfNdata":        func(e *entry) float64 { return float64(e.Detection.Pixels) },
		"psfChi2": func(e *entry) float64 {
			if freedom := e.Detection.Pixels - 3; freedom > 0 {
				return e.Detection.Chi2 * float64(freedom)
			}
			return math.NaN()
		},
		"bboxSize":       func(e *entry) float64 { return float64(rubinCutoutSize(e.visit.FWHM)) },
		"pixelFlags_bad": func(e *entry) float64 { return truth(e.Detection.BadPixels > 0) },
		"centroid_flag":  func(e *entry) float64 { return truth(!finite(e.Detection.XErr + e.Detection.YErr)) },
		"apFlux_flag":    func(e *entry) float64 { return truth(!finite(e.Detection.ApertureFlux)) },
		"psfFlux_flag":   zero, "dipoleFitAttempted": zero, "trailNdata": zero, "dipoleNdata": zero,
	})
}

package detect

import (
	"fmt"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/sky"
)

// Options tunes [Detect]. The zero value is the default.
type Options struct {
	// Threshold is the least |signal-to-noise| of a candidate, from 3 up. The default is 5.
	Threshold float64
	// MinReliability is the least reliability of an alert. The default is 0.55; a negative value
	// passes every candidate that no flag rejects.
	MinReliability float64
	// MaxAlerts is the most alerts that one exposure can plausibly raise. More than that is a
	// fault, and none is raised. The default is 200, and 500 more for each megapixel.
	MaxAlerts int

	Threads int            // the default is every core
	Device  backend.Device // a GPU to run the matched filter on; nil for the CPU
	Pool    *sky.Pool      // lends the planes that a Device needs; may be nil
}

func (o Options) withDefaults(pixels int) (Options, error) {
	if o.Threshold == 0 {
		o.Threshold = 5
	}
	if o.MinReliability == 0 {
		o.MinReliability = 0.55
	}
	if o.MaxAlerts == 0 {
		o.MaxAlerts = 200 + pixels/2000
	}
	switch {
	case !(o.Threshold >= 3):
		return o, fmt.Errorf("detect: threshold %g would find mostly noise; the least is 3", o.Threshold)
	case !(o.MinReliability <= 1):
		return o, fmt.Errorf("detect: no reliability reaches %g; the most is 1", o.MinReliability)
	case o.MaxAlerts < 0:
		return o, fmt.Errorf("detect: the limit of %d alerts is negative", o.MaxAlerts)
	}
	return o, nil
}

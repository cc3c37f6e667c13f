// Package tie compares a reference with the one that it replaces, so that light curves carry on
// across the change without a step.
package tie

import (
	"context"
	"fmt"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Measure is the function for [cache.Options.Tie]. It subtracts the old reference from the new, as
// from any exposure. Measuring an object in each apart would not do: on a galaxy or in a crowd,
// that flux depends on the seeing.
func Measure(ctx context.Context, next, old *sky.Reference) (cache.Tie, error) {
	science := next.Exposure
	result, err := subtract.Subtract(ctx, &science, old, subtract.Options{})
	if err != nil {
		return cache.Tie{}, err
	}
	if result.Fault != "" {
		return cache.Tie{}, fmt.Errorf("their subtraction is bad: %s", result.Fault)
	}
	catalog, err := detect.Detect(ctx, result, detect.Options{})
	if err != nil {
		return cache.Tie{}, err
	}
	return cache.Tie{Scale: catalog.Scale, ToOld: catalog.ToReference, Change: func(x, y float64) (float64, bool) {
		c, ok := catalog.Forced(catalog.FromReference(x, y))
		return c.Flux, ok
	}}, nil
}

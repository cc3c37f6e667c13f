// Package retry repeats an operation through a passing fault.
package retry

import (
	"context"
	"math/rand/v2"
	"time"
)

const (
	firstPause   = 50 * time.Millisecond
	longestPause = 3 * time.Second
)

// Do calls try until it succeeds, passing says that its error will not pass, or the context ends.
// The pauses double, with jitter so that workers do not return in step.
func Do(ctx context.Context, try func() error, passing func(error) bool) error {
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		err := try()
		if err != nil && ctx.Err() != nil {
			return ctx.Err()
		}
		if err == nil || !passing(err) {
			return err
		}
		select {
		case <-time.After(pause/2 + rand.N(pause/2)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

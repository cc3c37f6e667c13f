package demo

import (
	"testing"

	"github.com/diastream/diastream/internal/sim"
)

func TestScoreCountsEachAlertOnce(t *testing.T) {
	s := newScore(make([]sim.Event, 5))
	s.addExposure(2e6, []sim.Change{
		{X: 10, Y: 10, Flux: 100, SNR: 20},               // found twice
		{X: 30, Y: 10, Flux: -100, SNR: 20},              // found with the wrong sign
		{X: 50, Y: 10, Flux: 30, SNR: 6},                 // found, though too faint to be expected
		{X: 70, Y: 10, Flux: 100, SNR: 20, Spoilt: true}, // fairly lost
		{X: 90, Y: 10, Flux: 100, SNR: 20},               // found too far away
	}, []sighting{{10, 10, 90, 0.1}, {11, 10, 90, 0.1}, {30, 10, 90, 0.1}, {50, 10, 30, 0.1}, {93, 10, 90, 0.4}})
	if s.Planted != 3 || s.Found != 1 || s.False != 3 || s.Alerts != 5 || s.SourcesFound != 2 || s.Latency.Median != 0.4 || s.Megapixels != 2 {
		t.Errorf("got %+v", s)
	}
}

package accuracy

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
)

func TestScoresFollowFromTheirDefinitions(t *testing.T) {
	alert := func(x, flux float64) detect.Candidate {
		return detect.Candidate{X: x, Y: 0.5, Flux: flux, XErr: 0.25, YErr: 0.25, FluxErr: 10, SNR: flux / 10, Alert: true}
	}
	var tally Tally
	tally.Add(
		[]sim.Change{{X: 10, Flux: 100, SNR: 10}, {X: 50, Flux: 100, SNR: 10}, {X: 90, Flux: 100, SNR: 10, Spoilt: true}},
		&detect.Catalog{
			FWHM: 3, Science: &sky.Exposure{Image: sky.NewImage(1000, 500)},
			Candidates: []detect.Candidate{alert(10.5, 110), alert(50, -100), alert(30, 55), {X: 50, Flux: 100}},
		})
	want := Score{Planted: 2, Found: 1, FluxRatio: 1.1, FluxPull: 1, PositionPull: 2, Depth: 1.1}
	if got := tally.Between(8, 30); got != want || tally.FalseRate(0) != 4 || tally.FalseRate(6) != 2 {
		t.Errorf("got %+v with %g and %g false, want %+v with 4 and 2", got, tally.FalseRate(0), tally.FalseRate(6), want)
	}
}

func TestTheWholeChainFindsWhatWasPlanted(t *testing.T) {
	if testing.Short() {
		t.Skip("subtracts six pairs")
	}
	report, err := Run(t.Context(), Options{Pairs: 1, Side: 400})
	if err != nil {
		t.Fatal(err)
	}
	var planted, found, bogus float64
	for _, row := range report.Scenes {
		if row.Planted > 0 {
			planted, found = planted+float64(row.Planted), found+float64(row.Planted)*float64(row.Completeness)
		}
		bogus += math.Round(float64(row.FalseAbove6) * 0.16)
	}
	if encoded, err := json.Marshal(report); err != nil || planted < 50 || found < 0.93*planted || bogus > 2 {
		t.Errorf("found %g of %g, with %g false: %s (%v)", found, planted, bogus, encoded, err)
	}
}

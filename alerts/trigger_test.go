package alerts

import (
	"encoding/json"
	"math"
	"slices"
	"testing"

	"github.com/diastream/diastream/sky"
)

// lensedFrame is exposure n of an event at (400, 300) that peaks in exposure 40, with a tE of 12 hours.
func lensedFrame(n int, wcs *sky.WCS) *frame {
	u := math.Hypot(0.08, float64(n-40)/12)
	change := 1000 * ((u*u+2)/(u*math.Sqrt(u*u+4)) - 1)
	f := newFrame(n, wcs)
	f.referenceFlux, f.forced = 1500, func(_, _ float64) float64 { return change }
	if change > 100 {
		f.detect(400, 300, change)
	}
	return f
}

func decodeTriggers(t *testing.T, messages [][]byte) (triggers []Trigger) {
	t.Helper()
	for _, message := range messages {
		var trigger Trigger
		if err := json.Unmarshal(message, &trigger); err != nil {
			t.Fatal(err)
		}
		triggers = append(triggers, trigger)
	}
	return triggers
}

func TestAnEventTriggersOnceAndAReplayRepeatsIt(t *testing.T) {
	store, wcs := openStore(t), tangent(t, 270, -29)
	night := func() (messages [][]byte) {
		for n := range 50 {
			out := lensedFrame(n, wcs).through(t, newProcessor(t, store, Options{Formats: []Format{JSON}})) // only the store remembers
			messages = append(messages, out.values(Triggers)...)
		}
		return messages
	}
	first := night()
	triggers := decodeTriggers(t, first)
	if len(triggers) != 2 || triggers[0].Kind != "rising" || triggers[0].Rise == nil || triggers[1].Kind != "high_magnification" {
		t.Fatalf("%d triggers: %.300s", len(triggers), first)
	}
	high, peak := triggers[1], sky.MJD(lensedFrame(40, wcs).Catalog.Science.Midpoint())
	if high.MJD > peak || math.Abs(high.Fit.T0-peak) > 2*high.Fit.T0Err || math.Abs(high.Fit.TE-0.5) > 2*high.Fit.TEErr || high.Fit.Priority < 10 {
		t.Errorf("at %v, with the peak at %v, the fit is %+v", high.MJD, peak, high.Fit)
	}
	if last := high.LightCurve[len(high.LightCurve)-1]; last.File != high.File || high.LightCurve[0].Kind != "limit" ||
		math.Hypot(*high.RefX-400, *high.RefY-300) > 0.01 || high.ObjectID != triggers[0].ObjectID || high.TriggerID == triggers[0].TriggerID {
		t.Errorf("%.400s", first[1])
	}
	if again := night(); !slices.EqualFunc(first, again, slices.Equal) {
		t.Errorf("the replay gave %d triggers, not the same two", len(again))
	}
}

func TestAWatchedTargetTriggersWithNoAlertAndNoWCS(t *testing.T) {
	for off, want := range map[bool]int{false: 1, true: 0} {
		p := newProcessor(t, openStore(t), Options{Targets: []Target{{Name: "OB1", X: 400, Y: 300}}, Triggers: TriggerOptions{Off: off}})
		var triggers []Trigger
		for n := range 35 {
			f := lensedFrame(n, nil)
			f.Catalog.Candidates = nil
			out := f.through(t, p)
			triggers = append(triggers, decodeTriggers(t, out.values(Triggers))...)
		}
		if len(triggers) != want || want > 0 && (*triggers[0].Target != "OB1" || triggers[0].RA != nil || triggers[0].LightCurve[0].Kind != "forced") {
			t.Errorf("off is %v: %+v", off, triggers)
		}
	}
}

func TestANewerTriggerStateIsNotMisread(t *testing.T) {
	if _, known := decodeTriggerState([]byte{triggerStateVersion + 1, '{', '}'}); known {
		t.Error("a newer state was taken for ours")
	}
}

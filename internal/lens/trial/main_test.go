package main

import "testing"

func TestASmallTrialMeetsTheTargets(t *testing.T) {
	small := trial{stars: 30, perNight: 2, seed: 2}
	events := small.play(lensed, false)
	// The bounds allow for the chance in so few stars.
	if early := percent(events, season.early); early < 80 {
		t.Errorf("%.0f%% trigger before their peak", early)
	}
	if c := coverageAt(events, ""); min(c.t0[1], c.tE[1]) < 80 || max(c.t0[0], c.tE[0]) > 93 {
		t.Errorf("the errors cover the truth as %+v", c)
	}
	if wrong := percent(small.play(constant, true), func(s season) bool { return len(s.fired) > 0 }); wrong > 0 {
		t.Errorf("%.0f%% of constant stars trigger", wrong)
	}
}

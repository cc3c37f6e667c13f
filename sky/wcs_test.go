package sky

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

func wcsCards(code string, ra, dec float64, more ...Card) []Card {
	return append(more, []Card{
		{"CTYPE1", "RA---" + code}, {"CTYPE2", "DEC--" + code}, {"CRVAL1", ra}, {"CRVAL2", dec}, {"CRPIX1", 1}, {"CRPIX2", 1},
		{"CDELT1", -0.001}, {"CDELT2", 0.001},
	}...)
}

func TestProjectionsHaveTheirClosedForms(t *testing.T) {
	const r = 10 * degree
	for code, angle := range map[string]float64{
		"TAN": math.Atan(r), "SIN": math.Asin(r), "ARC": r, "STG": 2 * math.Atan(r/2), "ZEA": 2 * math.Asin(r/2),
	} {
		w, err := NewWCS(wcsCards(code, 0, 0))
		if err != nil {
			t.Fatal(err)
		}
		if ra, dec := w.ToSky(10000, 0); math.Abs(ra-(360-angle/degree)) > 1e-10 || math.Abs(dec) > 1e-10 {
			t.Errorf("%s: 10° west is (%v, %v)", code, ra, dec)
		}
		if ra, dec := w.ToSky(0, 10000); Separation(ra, dec, 0, angle/degree) > 1e-10 {
			t.Errorf("%s: 10° north is (%v, %v)", code, ra, dec)
		}
	}
}

func TestToPixelUndoesToSkyEverywhere(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for code, terms := range map[string][]Card{
		"TAN": {{"EQUINOX", 1950}}, "SIN": {{"PV2_1", 0.1}}, "ZPN": {{"PV2_1", 1}, {"PV2_3", 200}},
		"TPV":     {{"PV1_4", 0.01}, {"PV2_7", -0.002}, {"PV1_11", 0.001}},
		"TAN-SIP": {{"A_ORDER", 3}, {"B_ORDER", 2}, {"A_2_1", 1e-9}, {"B_1_1", 2e-6}},
	} {
		for _, dec := range []float64{-90, -30, 0, 89.99, 90} {
			whole, err := NewWCS(wcsCards(code, 360*random.Float64(), dec, append(terms, Card{"CROTA2", 360 * random.Float64()})...))
			if err != nil {
				t.Fatal(err)
			}
			again, err := NewWCS(whole.Cards())
			if err != nil {
				t.Fatal(err)
			}
			for range 50 {
				x, y := 500*random.NormFloat64(), 500*random.NormFloat64()
				if u, v, ok := again.ToPixel(whole.ToSky(x, y)); !ok || math.Hypot(u-x, v-y) > 1e-4 {
					t.Fatalf("%s at %v°: (%v, %v) came back as (%v, %v)", code, dec, x, y, u, v)
				}
			}
		}
	}
}

func TestOtherFramesBecomeJ2000(t *testing.T) {
	// 3C 273 in B1950 and J2000, and the origin of Galactic coordinates.
	old, _ := NewWCS(wcsCards("TAN", 15*(12+26.0/60+33.246/3600), 2+19.0/60+43.29/3600, Card{"EQUINOX", "B1950"}))
	if ra, dec := old.ToSky(0, 0); Separation(ra, dec, 187.277915, 2.052388) > 0.5/3600 {
		t.Errorf("3C 273 is at (%v, %v)", ra, dec)
	}
	galactic, _ := NewWCS(wcsCards("TAN", 0, 0, Card{"CTYPE1", "GLON-TAN"}, Card{"CTYPE2", "GLAT-TAN"}))
	if ra, dec := galactic.ToSky(0, 0); Separation(ra, dec, 266.404996, -28.936172) > 0.05/3600 {
		t.Errorf("the Galactic origin is at (%v, %v)", ra, dec)
	}
}

func TestUnusableSystemsSayWhy(t *testing.T) {
	if _, err := NewWCS([]Card{{"CTYPE1", "LINEAR"}}); !errors.Is(err, ErrNoWCS) {
		t.Errorf("linear axes gave %v", err)
	}
	for cause, cards := range map[string][]Card{
		"singular":      wcsCards("TAN", 1, 2, Card{"CD1_1", 0}),
		"no latitude":   wcsCards("TAN", 1, 200),
		"not supported": wcsCards("AIT", 1, 2),
		"no PV":         wcsCards("ZPN", 1, 2),
		"malformed":     wcsCards("TNX", 1, 2, Card{"WAT1_001", `lngcor = "3. 4. 4. 2."`}),
	} {
		if _, err := NewWCS(cards); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%v does not say %q", err, cause)
		}
	}
	w, _ := NewWCS(wcsCards("TAN", 10, 20))
	if _, _, ok := w.ToPixel(190, -20); ok {
		t.Error("the far side of the sky has a pixel")
	}
}

func TestTimeScales(t *testing.T) {
	j2000 := time.Date(2000, 1, 1, 12, 0, 0, 0, time.UTC)
	if MJD(j2000) != 51544.5 || !FromMJD(51544.5).Equal(j2000) {
		t.Errorf("noon of 2000-01-01 is MJD %v", MJD(j2000))
	}
	leap := time.Date(2017, 1, 1, 0, 0, 0, 0, time.UTC)
	for at, want := range map[time.Time]time.Duration{j2000: 32, leap.Add(-time.Second): 36, leap: 37} {
		if got := TAI(at).Sub(at); got != want*time.Second {
			t.Errorf("TAI − UTC at %v is %v", at, got)
		}
	}
}

func ExampleTangentWCS() {
	wcs, _ := TangentWCS(150, 2, 511.5, 511.5, [2][2]float64{{-1.0 / 3600, 0}, {0, 1.0 / 3600}})
	ra, dec := wcs.ToSky(511.5, 871.5)
	fmt.Printf("%.4f %.4f\n", ra, dec)
	// Output: 150.0000 2.1000
}

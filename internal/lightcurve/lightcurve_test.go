package lightcurve

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image/png"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/sky"
)

func TestHJDAgreesWithAstropy(t *testing.T) {
	// The last figure is astropy's heliocentric light_travel_time, in seconds.
	for _, c := range [][4]float64{
		{51544.5, 0, 0, -88.398}, {56471.8663, 273.87, -25.285, 505.995}, {58000.25, 80, 66, -81.953}, {59300.75, 190, -5, 496.646}, {59900.1, 268, -29, -407.869},
	} {
		if got := (HJD(c[0], c[1], c[2]) - sky.JDOffset - c[0]) * 86400; math.Abs(got-c[3]) > 0.1 {
			t.Errorf("%v: %.3f s", c, got)
		}
	}
}

// history is a limit and then a day's measurement for each change, of a star of 1000 counts.
func history(zeroPoint float64, at cache.Position, changes ...float64) *cache.History {
	h := &cache.History{Object: cache.Object{Position: at}}
	for i, change := range append([]float64{math.NaN()}, changes...) {
		v := &cache.Visit{
			File: fmt.Sprintf("=%d.fits", i), Key: sky.Key{Filter: "I"}, Start: sky.FromMJD(51543.5 + float64(i)),
			Lineage: "s", Unit: 1, Scale: 1, ZeroPoint: zeroPoint,
		}
		h.Points = append(h.Points, cache.Point{Visit: v, Kind: cache.Forced, Flux: change, FluxErr: 20, ReferenceFlux: 1000, Scale: 1})
	}
	h.Points[0].Kind = cache.Limit
	return h
}

func written(t *testing.T, h *cache.History, format string) (string, []string) {
	t.Helper()
	var out bytes.Buffer
	caveats, err := New("DIA1", h).Write(&out, format)
	if err != nil {
		t.Fatal(err)
	}
	return out.String(), caveats
}

func TestTables(t *testing.T) {
	h := history(26, cache.Position{}, 9000, -2000)
	for format, want := range map[string]string{
		"csv": "mjd,hjd,filter,kind,usable,change,change_err,total,mag,mag_err,limiting_mag,zero_point,series,file\n" +
			"51543.5,HJD,I,limit,true,,20,,,,21,26,s,'=0.fits\n51544.5,HJD,I,forced,true,9000,20,10000,16,0.00217,21,26,s,'=1.fits\n",
		"dat": "\nHJD 16.00000 0.00217\n",
		"tom": "time,filter,magnitude,error\n51544.5000000,I,16.00000,0.00217\n",
	} {
		got, _ := written(t, h, format)
		if !regexp.MustCompile(strings.ReplaceAll(regexp.QuoteMeta(want), "HJD", `245154[34]\.99\d+`)).MatchString(got) {
			t.Errorf("%s:\n%s", format, got)
		}
	}
}

func TestWhatIsUnknownIsSaidAndNotInvented(t *testing.T) {
	h := history(math.NaN(), cache.Position{Grid: "pixels"}, 9000)
	got, caveats := written(t, h, "dat")
	if !strings.HasSuffix(got, "\n2451545.000000 15.00000 0.00217\n") || len(caveats) != 3 || !strings.Contains(got, "not heliocentric") || !strings.Contains(got, "instrumental") {
		t.Errorf("%s", got)
	}
	if got, _ := written(t, h, "csv"); !strings.Contains(got, "51544.5,,I,forced,true,9000,20,10000,,0.00217,,,s") {
		t.Errorf("%s", got)
	}
}

func TestJSONHoldsTheFitAndEveryCurveCanBePlotted(t *testing.T) {
	var changes []float64
	for day := range 40 {
		u := math.Hypot(0.2, float64(day-20)/7)
		changes = append(changes, 800*((u*u+2)/(u*math.Sqrt(u*u+4))-1))
	}
	event, undated := history(26, cache.Position{}, changes...), history(26, cache.Position{}, 1, 2)
	var decoded struct{ Fit alerts.LensFit }
	text, _ := written(t, event, "json")
	if err := json.Unmarshal([]byte(text), &decoded); err != nil || math.Abs(decoded.Fit.TE-7) > 0.1 || math.Abs(*decoded.Fit.Series[0].Blend-200) > 20 {
		t.Errorf("%+v, %v", decoded, err)
	}
	for _, p := range undated.Points {
		p.Visit.Start = time.Time{}
	}
	for i, h := range []*cache.History{event, undated, history(26, cache.Position{}), {}} {
		picture, _ := written(t, h, "png")
		if size, err := png.DecodeConfig(strings.NewReader(picture)); err != nil || size.Width < 800 {
			t.Errorf("curve %d: %+v, %v", i, size, err)
		}
		for _, format := range []string{"csv", "dat", "tom", "json"} {
			if text, _ := written(t, h, format); strings.Contains(text, "NaN") {
				t.Errorf("curve %d as %s:\n%s", i, format, text)
			}
		}
	}
}

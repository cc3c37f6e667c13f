package header

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

// cards reads "KEY=value; KEY=value".
func cards(list string) (h fits.Header) {
	for card := range strings.SplitSeq(list, "; ") {
		key, text, _ := strings.Cut(card, "=")
		var value any = text
		if x, err := strconv.ParseFloat(text, 64); err == nil && !math.IsNaN(x) {
			value = x
		}
		h = append(h, fits.Card{Key: key, Value: value})
	}
	return h
}

func TestSpellingsOfTime(t *testing.T) {
	want := time.Date(2023, 2, 25, 6, 0, 0, 0, time.UTC)
	for _, list := range []string{
		"MJD-OBS=60000.25", "MJD_OBS=60000.25", "MJDUTC=60000.25; TIMESYS=TAI", "JD=2460000.75", "MJD-OBS=2460000.75",
		"DATE-OBS=2023-02-25T06:00:00", "DATE-OBS=2023-02-25T06:00:00.000Z", "DATE-OBS=2023-02-25 06:00:00 UTC",
		"DATE-OBS=2023-02-25T03:00:00-03:00", "DATE-OBS=2023-02-25T11:30:00+0530", "DATE-OBS=2023/02/25; UT=6:00:00",
		"DATE-OBS=2023-02-25; TIME-OBS=06:00:00.0", "DATE-OBS=2023-02-25; UT=6", "MJD-OBS=60000; DATE-OBS=2023-02-25; UT=06:00",
		"DATE-OBS=2023-02-25T06:00:37; TIMESYS=TAI", "DATE-OBS=2023-02-25T06:01:09.184; TIMESYS=TT",
		"DATE-AVG=2023-02-25T06:00:30; EXPTIME=60", "DATE-END=2023-02-25T06:01:00; EXPOSURE=60", "MJD-OBS=0; JD=2460000.75",
	} {
		if f := Read(cards(list), Overrides{}); f.Start.Value.Sub(want).Abs() > time.Millisecond || len(f.Warnings) > 0 {
			t.Errorf("%s: %v, %q", list, f.Start, f.Warnings)
		}
	}
	if got := Read(cards("DATE-OBS=31/12/57; UT=23:00:00"), Overrides{}).Start.Value; got.Year() != 1957 {
		t.Errorf("the old form gave %v", got)
	}
}

func TestSpellingsOfTheRest(t *testing.T) {
	for list, want := range map[string]string{
		"GAIN=1.9; RDNOISE=5; SATURATE=60000; MAGZP=26":                                   "1.9 5 60000 26 //",
		"GAINA=3; GAINB=5; RDNOISEA=6; RDNOISEB=8; SATURATE=9; SATURATA=9; SATURATB=7":    "4 7 7 0 //",
		"GAIN=120; EGAIN=0.25; READNOIS=1.5; SATURATN=4000":                               "0.25 1.5 4000 0 //",
		"EFFGAIN=4309; TSATUR=1029; BUNIT=MJy/sr; PIXAR_SR=1e-14; PUPIL=F162M; FILTER=F1": "4309 0 1029 28.9 //F162M",
		"CELL.GAIN=1.1; FPA.ZP=25; EXPTIME=100; FPA.FILTER=r.00000":                       "1.1 0 0 30 //r",
		"MAGZPT=25; MAGZERO=29; FILTER=z DECam SDSS c0004; DETPOS=N2; OBJECT=a/b":         "0 0 0 29 a-b/N2/z",
		"BUNIT=ELECTRONS; CCDGAIN=2; FILTER1=CLEAR1L; FILTER2=F814W":                      "1 0 0 0 //F814W",
		"BUNIT=e-/s; EXPTIME=500; MAGZPT=25; FILTERS=58":                                  "500 0 0 25 //58",
		"FIELDID=600; RCID=0; CCDID=1; FILTER=ZTF_g; OBJECT=x; GAIN=6,2":                  "6.2 0 0 0 600/0/g",
		"GAIN=0; SATURATE=NaN; FILTER=Clear; OBJECT=; BUNIT=nanomaggy":                    "0 0 0 22.5 //Clear",
	} {
		f := Read(cards(list), Overrides{})
		key := sky.Key{Field: f.Field.Value, Detector: f.Detector.Value, Filter: f.Filter.Value}
		got := fmt.Sprintf("%.6g %.6g %.6g %.6g %s", f.Gain.Value, f.ReadNoise.Value, f.Saturation.Value, f.ZeroPoint.Value, key)
		if got != want || len(f.Warnings) > 0 {
			t.Errorf("%s: %s %q, want %s", list, got, f.Warnings, want)
		}
	}
}

func TestWrongCardsAreNamed(t *testing.T) {
	for list, want := range map[string]string{
		"GAIN=-1": "GAIN is -1", "GAIN=High": "GAIN is High", "GAIN=139; BITPIX=16": "camera's setting", "MAGZP=99": "MAGZP is 99",
		"DATE-OBS=2023-02-25": "no time of day", "DATE-OBS=1970-01-01T00:00:00": "no date", "DATE-OBS=2023-13-45T00:00:00": "no date",
		"MJD-OBS=60000.25; DATE-OBS=2023-02-25T09:00:00": "differ by 3h",
	} {
		f := Read(cards(list), Overrides{})
		if len(f.Warnings) != 1 || !strings.Contains(f.Warnings[0], want) || f.Gain.Source+f.ZeroPoint.Source != "" {
			t.Errorf("%s: %+v", list, f)
		}
	}
}

func TestOverrides(t *testing.T) {
	h := cards("INSTRUME=Cam; TELESCOP=Big; GAIN=9; MYGAIN=2; RDNOISE=5; SATURATE=100; FILTER=V; T0=60000.25; MJD-OBS=5; EXPTIME=3")
	f := Read(h, Choose(h, map[string]Overrides{
		"cam": {Gain: "mygain", Duration: "NOSUCH"}, "BIG": {Gain: "7", ReadNoise: "none"}, "*": {Saturation: "5e4", Filter: "r", Time: "T0"},
		"other": {Field: "wrong"},
	}))
	got := fmt.Sprint(f.Gain, f.ReadNoise, f.Saturation, f.Filter, f.Field, sky.MJD(f.Start.Value), f.Seconds, len(f.Warnings))
	if want := "{2 MYGAIN, by the settings} {0 } {50000 settings} {r settings} { } 60000.25 {3 EXPTIME} 1"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestMasksSpareSourcesAndTransients(t *testing.T) {
	for _, c := range []struct {
		cards, badBits       string
		good, bad, saturated uint64
	}{
		{"INSTRUME=DECam; PLVER=V4.8.2a; DES_EXT=IMAGE", "", 7, 5, 3},
		{"INSTRUME=DECam; PLVER=V3.1.2", "", 128, 16, 64},
		{"INSTRUME=ZTF/MOSAIC", "", 2 | 2048, 512, 256},
		{"MP_BAD=0; MP_SAT=1; MP_DETECTED=5", "", 32, 33, 34},
		{"MASKBITS=diastream 1", "", 32, 16, 8},
		{"TELESCOP=JWST", "", 4, 5, 0},
		{"A=1", "", 0, 1 << 40, 0},
		{"INSTRUME=DECam", "0x6", 1, 4, 0},
		{"A=1", "zero", 1, 0, 0},
	} {
		f, err := ReadFlags(cards(c.cards), c.badBits)
		if err != nil || f.Classify(c.good) != 0 || f.Classify(c.bad) != sky.MaskBad || c.saturated != 0 && f.Classify(c.saturated) != sky.MaskSaturated {
			t.Errorf("%+v is misread as %s: %v", c, f.Name, err)
		}
	}
}

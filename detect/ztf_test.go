package detect_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/twmb/avro/ocf"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// record is an Avro record.
type record = map[string]any

// ztfAlert is one of ZTF's packets.
type ztfAlert record

func (a ztfAlert) number(name string) float64 {
	return float64(a["candidate"].(record)[name].(float32))
}

func readZTF(t *testing.T) (alerts []ztfAlert) {
	data := os.Getenv("DIASTREAM_TESTDATA")
	if data == "" {
		t.Skip("DIASTREAM_TESTDATA is not set")
	}
	paths, _ := filepath.Glob(filepath.Join(data, "alerts", "ztf", "*", "*.avro"))
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		reader, err := ocf.NewReader(bytes.NewReader(content))
		if err != nil {
			t.Fatal(err)
		}
		var alert record
		if err := reader.Decode(&alert); err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		alerts = append(alerts, alert)
	}
	if len(alerts) == 0 {
		t.Fatalf("no alerts under %s", data)
	}
	return alerts
}

// pixels returns a cutout with NaN wherever it has no value, and its sky and noise.
func (a ztfAlert) pixels(t *testing.T, cutout string) (image *sky.Image, level, noise float64) {
	file := a["cutout"+cutout].(record)["stampData"].([]byte)
	e, err := ingest.Decode(bytes.NewReader(file), int64(len(file)), "cutout.fits", ingest.ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	var values []float64
	for i, value := range e.Image.Pix {
		if value > -1e30 {
			values = append(values, float64(value))
		} else {
			e.Image.Pix[i] = float32(math.NaN())
		}
	}
	slices.Sort(values)
	// The lower quantiles are free of sources.
	level = values[len(values)/2]
	return e.Image, level, level - values[len(values)*159/1000]
}

// subtraction dresses ZTF's own cutouts as a result. A packet holds no PSF, only a width, so the PSF
// is taken to be Moffat's, with the index 3 of ground-based seeing and so many times that width.
func (a ztfAlert) subtraction(t *testing.T, widthRatio float64) *subtract.Result {
	const gain, referenceFWHM = 6.2, 1.9
	moffat := func(fwhm float64) *sky.PSF {
		return sky.NewPSF(1, 1, 0, 12, fwhm, func(_, _ float64) sky.PSFProfile {
			return func(dx, dy float64) float64 { return math.Pow(1+4*(math.Cbrt(2)-1)*(dx*dx+dy*dy)/(fwhm*fwhm), -3) }
		})
	}
	science, level, scienceNoise := a.pixels(t, "Science")
	template, templateLevel, templateNoise := a.pixels(t, "Template")
	difference, _, noise := a.pixels(t, "Difference")
	width, height, fwhm := difference.Width, difference.Height, widthRatio*a.number("fwhm")*a.number("seeratio")
	analysis := func(level, noise, gain, fwhm float64) *sky.Analysis {
		return &sky.Analysis{
			Background: sky.FlatMesh(width, height, level), Noise: sky.FlatMesh(width, height, noise),
			Gain: gain, PSF: moffat(fwhm), FWHM: fwhm,
		}
	}
	r := &subtract.Result{
		Difference: difference, Variance: sky.NewImage(width, height), Mask: sky.NewMask(width, height), PSF: moffat(fwhm),
		Science: &sky.Exposure{Image: science, ZeroPoint: a.number("magzpsci")}, Analysis: analysis(level, scienceNoise, gain, fwhm),
		Reference: &sky.Reference{Exposure: sky.Exposure{Image: template}, Analysis: analysis(templateLevel, templateNoise, 0, referenceFWHM)},
		Aligned:   template, Registration: &sky.Registration{}, Scale: 1,
		Kernel: &sky.Kernel{Size: 1, Width: width, Height: height, Terms: [][]float32{{1}}},
	}
	for i := range difference.Pix {
		if a["candidate"].(record)["isdiffpos"] == "f" {
			difference.Pix[i] *= -1
		}
		model := float64(science.Pix[i]-difference.Pix[i]) - level
		if math.IsNaN(model + float64(template.Pix[i])) {
			difference.Pix[i], template.Pix[i], r.Mask.Bits[i], model = 0, float32(templateLevel), sky.MaskBad, 0
		}
		r.Variance.Pix[i] = float32(noise*noise + max(model, 0)/gain)
	}
	return r
}

// measure returns the candidate at the cutouts' centre, or failing that a forced measurement.
func (a ztfAlert) measure(t *testing.T, widthRatio float64) (m detect.Candidate, psfFWHM float64, ok bool) {
	catalog := run(t, a.subtraction(t, widthRatio), detect.Options{})
	central := func(c detect.Candidate) bool { return math.Hypot(c.X-31, c.Y-31) < 2 }
	if i := slices.IndexFunc(catalog.Candidates, central); i >= 0 {
		return catalog.Candidates[i], catalog.FWHM, true
	}
	m, ok = catalog.Forced(31, 31)
	return m, catalog.FWHM, ok
}

// ztfWidthRatio returns the true FWHM over ZTF's, which assumes a Gaussian core and so is too wide.
// It comes from the shapes of the bright sources; no magnitude has a part in it.
func ztfWidthRatio(t *testing.T, alerts []ztfAlert) float64 {
	ratio := 1.0
	for range 3 {
		var widths []float64
		for _, alert := range alerts {
			if m, psfFWHM, ok := alert.measure(t, ratio); ok && math.Abs(m.SNR) > 10 {
				widths = append(widths, m.FWHM/psfFWHM)
			}
		}
		ratio *= robust.Median(widths)
	}
	return ratio
}

func TestZTFsOwnAlertsAreMeasuredAsZTFDidAndPassVetting(t *testing.T) {
	alerts := readZTF(t)
	widthRatio := ztfWidthRatio(t, alerts)
	t.Logf("the FWHM is %.3f of ZTF's", widthRatio)
	var offsets []float64
	var trusted, passed int
	for n, alert := range alerts {
		m, _, ok := alert.measure(t, widthRatio)
		if ok {
			offsets = append(offsets, m.Mag-alert.number("magpsf"))
		}
		if alert.number("drb") > 0.9 {
			trusted++
			if m.Alert {
				passed++
			}
		}
		if m.Alert != (alert.number("drb") > 0.9) {
			t.Logf("alert %d has drb %.2f, and here S/N %.1f, reliability %.2f, flags %v", n, alert.number("drb"), m.SNR, m.Reliability, m.Flags)
		}
	}
	measured := len(offsets)
	median, scatter := robust.Scatter(offsets)
	t.Logf("%d measured: median offset %+.3f mag, scatter %.3f; %d of %d with drb above 0.9 pass", measured, median, scatter, passed, trusted)
	if !(math.Abs(median) < 0.1) || 10*passed < 9*trusted {
		t.Error("the offset must be under 0.1 mag, and 90% must pass")
	}
}

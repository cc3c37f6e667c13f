package alerts

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/sky"
)

const (
	side       = 1000
	pixelScale = 1.0 / 3600
)

func firstNight() time.Time { return time.Date(2025, 3, 14, 3, 0, 0, 0, time.UTC) }

// frame is an exposure whose measurements are dictated, so that what becomes of them is known.
type frame struct {
	Input
	shiftX, shiftY float64 // the reference pixel under the science's (0, 0)
	// forced gives the flux at a reference pixel; nil for none anywhere.
	forced        func(x, y float64) float64
	referenceFlux float64
}

func tangent(t testing.TB, ra, dec float64) *sky.WCS {
	wcs, err := sky.TangentWCS(ra, dec, side/2, side/2, [2][2]float64{{-pixelScale, 0}, {0, pixelScale}})
	if err != nil {
		t.Fatal(err)
	}
	return wcs
}

// newFrame returns exposure n of a run, an hour after the one before. The WCS may be nil.
func newFrame(n int, wcs *sky.WCS) *frame {
	key := sky.Key{Field: "612", Detector: "17", Filter: "r"}
	start := firstNight().Add(time.Duration(n) * time.Hour)
	return &frame{Input: Input{Received: start.Add(31 * time.Second), Catalog: &detect.Catalog{
		Science: &sky.Exposure{
			ID: fmt.Sprint("exposure-", n), Name: fmt.Sprintf("%04d.fits", n), Key: key,
			Image: &sky.Image{Width: side, Height: side}, Start: start, Duration: 30 * time.Second,
		},
		Reference: &sky.Reference{Exposure: sky.Exposure{ID: "reference", Name: "reference.fits", Key: key, WCS: wcs}},
		Scale:     1, ScaleErr: 0.001, BackgroundErr: 0.1, FWHM: 3, SkyNoise: 4, NoiseFactor: 1,
		ZeroPoint: 26, ZeroPointErr: math.NaN(), LimitingFlux: 100, LimitingMag: 21,
	}}}
}

func (f *frame) candidate(x, y, flux float64) detect.Candidate {
	c := detect.Candidate{
		X: x, Y: y, Flux: flux, FluxErr: 20, SNR: flux / 20, XErr: 0.1, YErr: 0.2, Chi2: 1.1, Pixels: 103,
		Covariance: [3][3]float64{{400, 0.01, 0.02}, {0.01, 0.01, 0.003}, {0.02, 0.003, 0.04}},
		RAErr:      0.1 * pixelScale, DecErr: 0.2 * pixelScale, RADecCov: -0.003 * pixelScale * pixelScale,
		ApertureFlux: 1.02 * flux, ApertureFluxErr: 50, ReferenceFlux: f.referenceFlux, ReferenceFluxErr: 5,
		TotalFlux: flux + f.referenceFlux, TotalFluxErr: 21, FWHM: 3, Elongation: 1.05, Ixx: 1.7, Iyy: 1.6, Ixy: 0.05, Reliability: 0.9,
	}
	c.RefX, c.RefY = f.ToReference(x, y)
	c.RA, c.Dec, _ = f.ToSky(x, y)
	c.Mag, c.MagErr = f.Catalog.Magnitude(flux, c.FluxErr)
	if math.IsNaN(c.RA) {
		c.RAErr, c.DecErr, c.RADecCov = c.RA, c.RA, c.RA
	}
	return c
}

// detect adds an alert at a reference pixel.
func (f *frame) detect(x, y, flux float64) *frame {
	c := f.candidate(x-f.shiftX, y-f.shiftY, flux)
	c.Alert = true
	f.Catalog.Candidates = append(f.Catalog.Candidates, c)
	return f
}

func (f *frame) Forced(x, y float64) (detect.Candidate, bool) {
	var flux float64
	if f.forced != nil {
		flux = f.forced(f.ToReference(x, y))
	}
	c := f.candidate(x, y, flux)
	c.Forced = true
	return c, x >= 0 && y >= 0 && x < side && y < side
}

func (f *frame) LimitAt(x, _ float64) (float64, bool) { return 100 * (1 + x/side), true }

func (f *frame) ScaleAt(_, _ float64) float64 { return f.Catalog.Scale }

func (f *frame) Cutouts(x, y float64, size int) detect.Cutouts {
	plane := func(level float32) *sky.Image {
		m := sky.NewImage(size, size)
		for i := range m.Pix {
			m.Pix[i] = level + float32(i)
		}
		return m
	}
	return detect.Cutouts{
		X0: int(math.Round(x)) - size/2, Y0: int(math.Round(y)) - size/2,
		Science: plane(1000), Reference: plane(2000), Difference: plane(3000), Variance: plane(16), PSF: plane(0),
	}
}

func (f *frame) ToReference(x, y float64) (float64, float64)   { return x + f.shiftX, y + f.shiftY }
func (f *frame) FromReference(x, y float64) (float64, float64) { return x - f.shiftX, y - f.shiftY }

func (f *frame) ToSky(x, y float64) (ra, dec float64, ok bool) {
	if f.Catalog.Reference.WCS == nil {
		return math.NaN(), math.NaN(), false
	}
	ra, dec = f.Catalog.Reference.WCS.ToSky(f.ToReference(x, y))
	return ra, dec, true
}

func (f *frame) FromSky(ra, dec float64) (x, y float64, ok bool) {
	if f.Catalog.Reference.WCS == nil {
		return 0, 0, false
	}
	x, y, ok = f.Catalog.Reference.WCS.ToPixel(ra, dec)
	return x - f.shiftX, y - f.shiftY, ok
}

// published is all that one exposure emitted.
type published struct {
	Summary
	Batch
}

func (p *published) collect(b Batch) error {
	p.Batch.Alerts, p.Records = append(p.Batch.Alerts, b.Alerts...), append(p.Records, b.Records...)
	return nil
}

func (p *published) values(format Format) (values [][]byte) {
	for _, r := range p.Records {
		if r.Format == format {
			values = append(values, r.Value)
		}
	}
	return values
}

func openStore(t testing.TB) *cache.Store {
	store, err := cache.Open(t.TempDir(), cache.Options{NoSync: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	return store
}

func newProcessor(t testing.TB, store *cache.Store, o Options) *Processor {
	p, err := New(store, o)
	if err != nil {
		t.Fatal(err)
	}
	p.now = func() time.Time { return firstNight().AddDate(0, 6, 0) }
	return p
}

func (f *frame) through(t testing.TB, p *Processor) (out published) {
	t.Helper()
	var err error
	out.Summary, err = p.process(t.Context(), newExposure(f.Input, f, &p.options, p.now()), out.collect)
	if err != nil {
		t.Error(err)
	}
	return out
}

// only returns the exposure's one alert.
func (p published) only(t testing.TB) *Alert {
	t.Helper()
	if len(p.Batch.Alerts) != 1 {
		t.Fatalf("%d alerts, want 1", len(p.Batch.Alerts))
	}
	return p.Batch.Alerts[0]
}

func storedHistory(t testing.TB, store *cache.Store, name string) *cache.History {
	t.Helper()
	id, err := cache.ParseObjectID(name)
	if err != nil {
		t.Fatal(err)
	}
	h, err := store.History(t.Context(), id)
	if err != nil {
		t.Fatal(err)
	}
	return h
}

// kinds spells a history with a letter a point: d, f or l.
func kinds(points []HistoryPoint) (letters string) {
	for _, p := range points {
		letters += p.Kind[:1]
	}
	return letters
}

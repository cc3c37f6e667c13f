package alerts

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/avro"
	"github.com/twmb/avro/ocf"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

// The digests are of the parsing canonical forms of the surveys' own files, as fastavro gives them.
func TestSchemasAreTheSurveys(t *testing.T) {
	for format, want := range map[Format]string{
		ZTF:   "2e3ca42a7603e5b42987c5d43503a9ec8b3ed803c54ad0a42d7d9101d7d9d32b",
		Rubin: "9c2dfb211e03b51c3b64fe4105b6dd02aaa9c630ce788656c8cc9a155d468314",
	} {
		if got := fmt.Sprintf("%x", sha256.Sum256(avro.MustParse(Schema(format)).Canonical())); got != want {
			t.Errorf("the %s schema's canonical form has the digest %s", format, got)
		}
	}
}

type record = map[string]any

func decodeZTF(t testing.TB, message []byte) (packet record) {
	t.Helper()
	reader, err := ocf.NewReader(bytes.NewReader(message))
	if err == nil {
		err = reader.Decode(&packet)
	}
	if err != nil {
		t.Fatal(err)
	}
	return packet
}

func decodeRubin(t testing.TB, message []byte) (packet record) {
	t.Helper()
	rest, err := avro.MustParse(rubinSchema).Decode(message[5:], &packet)
	if err != nil || len(rest) > 0 || message[0] != 0 || binary.BigEndian.Uint32(message[1:]) != 1100 {
		t.Fatalf("frame % x, %d bytes left, %v", message[:5], len(rest), err)
	}
	return packet
}

// expect compares a decoded record with some of its fields: numbers as nearly as their type holds them.
func expect(t *testing.T, name string, decoded any, want record) {
	t.Helper()
	for key, value := range want {
		got, present := decoded.(record)[key]
		same := present && fmt.Sprint(got) == fmt.Sprint(value)
		if number, ok := value.(float64); ok {
			switch got := got.(type) {
			case float32:
				same = math.Abs(float64(got)-number) <= 1e-5*math.Abs(number)
			case float64:
				same = math.Abs(got-number) < 1e-8
			}
		}
		if !same {
			t.Errorf("%s.%s is %v, want %v", name, key, got, value)
		}
	}
}

func openFITS(t *testing.T, file []byte) (*fits.File, *sky.Image) {
	t.Helper()
	f, err := fits.Open(bytes.NewReader(file), int64(len(file)), fits.Limits{})
	if err != nil {
		t.Fatal(err)
	}
	image, err := f.HDUs[0].ReadImage(nil, 1)
	if err != nil {
		t.Fatal(err)
	}
	return f, image
}

// story publishes an object's limit, detection and forced point, and returns its fading in the
// fourth exposure, which starts at 06:00 UTC on MJD 60748. A count is 10^2.16 nJy.
func story(t testing.TB, o Options) published {
	p, wcs := newProcessor(t, openStore(t), o), tangent(t, 150, 2)
	frames := []*frame{newFrame(0, wcs), newFrame(1, wcs), newFrame(2, wcs), newFrame(3, wcs)}
	for _, f := range frames {
		f.referenceFlux, f.forced = 10000, func(_, _ float64) float64 { return 30 }
		f.Catalog.Reference.Analysis = &sky.Analysis{
			Background: sky.FlatMesh(side, side, 2000), Noise: sky.FlatMesh(side, side, 2), Gain: 4, PSF: sky.GaussianPSF(2.5),
		}
	}
	frames[1].Catalog.Science.Key.Filter = "ZTF_g"
	frames[1].detect(500, 500, 100)
	frames[3].detect(500, 500, -1000).Catalog.Candidates[0].Nearest = &detect.ReferenceSource{
		X: 500, Y: 502, RA: 150, Dec: 2 + 2*pixelScale, Distance: 2, Flux: 10000, FluxErr: 5, Mag: 16, MagErr: 0.0005,
	}
	var last published
	for _, f := range frames {
		last = f.through(t, p)
	}
	return last
}

func TestZTFPacket(t *testing.T) {
	got := story(t, Options{Formats: []Format{ZTF}})
	alert, packet := got.only(t), decodeZTF(t, got.Records[0].Value)
	if r := got.Records[0]; r.Topic != "ztf_20250314_programid1" || !regexp.MustCompile(`^DIA25[a-z]{7}$`).Match(r.Key) {
		t.Errorf("topic %s and key %s", r.Topic, r.Key)
	}
	expect(t, "alert", packet, record{"schemavsn": "4.02", "objectId": alert.ObjectID, "candid": alert.AlertID})
	expect(t, "candidate", packet["candidate"], record{
		"jd": 2460748.75, "fid": 2, "field": 612, "rcid": 17, "nid": 2994, "isdiffpos": "f", "candid": alert.AlertID,
		"ra": 150.0, "dec": 2.0, "xpos": 501.0, "magpsf": 18.5, "sigmapsf": 0.0217147, "magap": 18.4785, "magdiff": -0.0215004,
		"diffmaglim": 21.0, "magzpsci": 26.0, "magzpsciunc": nil, "magnr": 16.0, "distnr": 2.0, "rb": 0.9, "drb": nil, "nbad": 0,
		"ndethist": 2, "ncovhist": 4, "jdstarthist": 2460748.5 + 4.0/24, "exptime": 30.0, "sgscore1": nil, "nmtchps": -999, "nneg": 25,
	})
	previous, forced := packet["prv_candidates"].([]any), packet["fp_hists"].([]any)
	if len(previous) != 3 || len(forced) != 3 {
		t.Fatalf("%d earlier candidates and %d forced points, want 3 and 3", len(previous), len(forced))
	}
	expect(t, "limit", previous[0], record{"candid": nil, "magpsf": nil, "isdiffpos": nil, "jd": 2460748.625})
	if limit := previous[0].(record)["diffmaglim"].(float32); math.Abs(float64(limit)-20.56) > 0.08 {
		t.Errorf("the limit is %g, want 20.56", limit)
	}
	expect(t, "detection", previous[1], record{"fid": 1, "magpsf": 21.0, "isdiffpos": "t", "ranr": nil})
	expect(t, "non-detection", previous[2], record{"candid": nil, "diffmaglim": 21.0})
	expect(t, "forced", forced[1], record{"forcediffimflux": 30.0, "forcediffimfluxunc": 20.0, "magzpsci": 26.0, "procstatus": "0", "distnr": 2.0, "magnr": 16.0})

	for name, corner := range map[string]float32{"cutoutScience": 1000, "cutoutTemplate": 2000, "cutoutDifference": -3000} {
		unzip, err := gzip.NewReader(bytes.NewReader(packet[name].(record)["stampData"].([]byte)))
		if err != nil {
			t.Fatal(err)
		}
		file, err := io.ReadAll(unzip)
		if _, image := openFITS(t, file); err != nil || len(file) != 7*2880 || image.Width != 63 || image.Pix[0] != corner {
			t.Errorf("%s has %d bytes and starts with %g: %v", name, len(file), image.Pix[0], err)
		}
	}
}

func TestRubinPacket(t *testing.T) {
	const unit = 144.543977
	got := story(t, Options{Formats: []Format{Rubin}})
	alert, packet := got.only(t), decodeRubin(t, got.Records[0].Value)
	object := packet["diaObject"].(record)
	expect(t, "alert", packet, record{"diaSourceId": alert.AlertID, "ssSource": nil})
	expect(t, "diaSource", packet["diaSource"], record{
		"midpointMjdTai": 60748.25 + (15+37)/86400.0, "band": "r", "detector": 17, "diaObjectId": object["diaObjectId"], "x": 500.0,
		"psfFlux": -1000 * unit, "psfFluxErr": 20 * unit, "apFlux": -1020 * unit, "scienceFlux": 9000 * unit, "templateFlux": 10000 * unit,
		"isNegative": true, "snr": 50.0, "psfChi2": 110.0, "psfNdata": 103, "raErr": 0.1 / 3600, "decErr": 0.2 / 3600, "ra_dec_Cov": -0.003 / 3600 / 3600, "trailFlux": nil,
	})
	expect(t, "diaObject", object, record{
		"ra": 150.0, "dec": 2.0, "raErr": 0.1 / 3600 / math.Sqrt2, "nDiaSources": 2, "firstDiaSourceMjdTai": 60748 + (4*3600+15+37)/86400.0,
		"g_psfFluxMean": 100 * unit, "g_psfFluxNdata": 1, "g_psfFluxSigma": nil, "r_fpFluxMean": 30 * unit, "r_psfFluxMin": -1000 * unit,
		"i_psfFluxNdata": 0, "i_psfFluxMean": nil, "i_psfFluxMax": nil,
	})
	expect(t, "prvDiaSources", packet["prvDiaSources"].([]any)[0], record{"band": "g", "psfFlux": 100 * unit})
	expect(t, "prvDiaForcedSources", packet["prvDiaForcedSources"].([]any)[0], record{"psfFlux": 30 * unit, "ra": 150.0})

	for name, corner := range map[string]float64{"cutoutDifference": 3000 * unit, "cutoutTemplate": 0} {
		f, image := openFITS(t, packet[name].([]byte))
		wcs, err := f.HDUs[0].Header.WCS()
		if err != nil || len(f.HDUs) != 3 || f.HDUs[1].Name() != "UNCERT" || f.HDUs[2].Name() != "PSFIMAGE" {
			t.Fatalf("%s has %d HDUs: %v", name, len(f.HDUs), err)
		}
		ra, dec := wcs.ToSky(0, 0)
		wantRA, wantDec := tangent(t, 150, 2).ToSky(485, 485)
		if image.Width != 31 || math.Abs(float64(image.Pix[0])-corner) > 0.1 || sky.Separation(ra, dec, wantRA, wantDec) > 1e-3*pixelScale {
			t.Errorf("%s is %d wide, and starts with %g at (%g, %g)", name, image.Width, image.Pix[0], ra, dec)
		}
	}
}

func TestWhatASurveyLacksIsSaidOnceAndOursIsStillPublished(t *testing.T) {
	wcs := tangent(t, 10, 10)
	for lack, spoil := range map[string]func(*detect.Catalog){
		"wcs":        func(c *detect.Catalog) { c.Reference.WCS = nil },
		"zero_point": func(c *detect.Catalog) { c.ZeroPoint = math.NaN() },
		"filter":     func(c *detect.Catalog) { c.Science.Key.Filter = "Halpha" },
		"time":       func(c *detect.Catalog) { c.Science.Start = time.Time{} },
	} {
		p := newProcessor(t, openStore(t), Options{Formats: []Format{Avro, ZTF, Rubin}})
		for n, warnings := range []int{2, 0} {
			f := newFrame(n, wcs)
			spoil(f.Catalog)
			got := f.detect(5, 5, 500).through(t, p)
			if len(got.Records) != 1 || got.Records[0].Format != Avro || got.Skipped[ZTF] != lack || got.Skipped[Rubin] != lack || len(got.Warnings) != warnings {
				t.Errorf("with no %s: %d records and %+v", lack, len(got.Records), got.Summary)
			}
		}
		// Nor do such exposures turn up in the history of a later one.
		got := newFrame(2, wcs).detect(5, 5, 500).through(t, p)
		if z, r := decodeZTF(t, got.values(ZTF)[0]), decodeRubin(t, got.values(Rubin)[0]); z["prv_candidates"] != nil || r["prvDiaSources"] != nil {
			t.Errorf("with no %s: histories %v and %v", lack, z["prv_candidates"], r["prvDiaSources"])
		}
	}
}

func TestBands(t *testing.T) {
	o := Options{Bands: map[string]string{"3": "i"}}
	for filter, want := range map[string]string{
		"g": "g", "zr": "r", "ZTF_i": "i", "ZTF g": "g", "sdss-r": "r", "SDSS R": "r", "i'": "i", "rp": "r", "r.00000": "r", "y_10": "y",
		"z DECam SDSS c0004 9260.0 1520.0": "z", "Y DECam c0005": "y", "HSC-G": "g", "3": "i",
		"R": "", "I": "", "V": "", "": "", "Halpha": "", "clear": "", "gri": "", "F200W": "", "RP": "", "Bessell i": "",
	} {
		if got := o.band(filter); got != want {
			t.Errorf("%q is in band %q, want %q", filter, got, want)
		}
	}
}

func TestRegistry(t *testing.T) {
	for route, want := range map[string]int{
		"GET /schemas/ids/1100": 200, "GET /schemas/ids/1100?subject=x": 200, "GET /subjects/alert-packet/versions/latest": 200,
		"GET /subjects/lsst-alerts-v11-value/versions/1100": 200, "GET /schemas/ids/900": 40403,
		"GET /subjects/alert-packet/versions/7": 40402, "POST /subjects/alert-packet/versions": 404,
	} {
		method, path, _ := strings.Cut(route, " ")
		response := httptest.NewRecorder()
		Registry().ServeHTTP(response, httptest.NewRequest(method, path, nil))
		var body struct {
			Schema string
			Code   int `json:"error_code"`
		}
		err := json.Unmarshal(response.Body.Bytes(), &body)
		if ok := want == http.StatusOK; err != nil || strconv.Itoa(response.Code) != strconv.Itoa(want)[:3] || ok != (body.Schema == rubinSchema) || !ok && body.Code != want {
			t.Errorf("%s gave %d with code %d: %v", route, response.Code, body.Code, err)
		}
	}
}

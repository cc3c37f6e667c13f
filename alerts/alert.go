package alerts

import "time"

// Version is that of our own format. Adding a field with a default does not change it.
const Version = 1

// Alert is one detection in our own format, whose fields docs/alerts.md and [Schema] describe.
// Pixels count from 0, fluxes are in science counts, and angles in degrees. Nil is unknown.
type Alert struct {
	Version  int      `avro:"version" json:"version"`
	AlertID  string   `avro:"alert_id" json:"alert_id"`
	ObjectID string   `avro:"object_id" json:"object_id"`
	File     string   `avro:"file" json:"file"`
	MJD      *float64 `avro:"mjd" json:"mjd"`

	X        float64  `avro:"x" json:"x"`
	Y        float64  `avro:"y" json:"y"`
	XErr     *float64 `avro:"x_err" json:"x_err"`
	YErr     *float64 `avro:"y_err" json:"y_err"`
	RefX     float64  `avro:"ref_x" json:"ref_x"`
	RefY     float64  `avro:"ref_y" json:"ref_y"`
	RA       *float64 `avro:"ra" json:"ra"`
	Dec      *float64 `avro:"dec" json:"dec"`
	RAErr    *float64 `avro:"ra_err" json:"ra_err"`
	DecErr   *float64 `avro:"dec_err" json:"dec_err"`
	RADecCov *float64 `avro:"ra_dec_cov" json:"ra_dec_cov"`

	Flux    float64 `avro:"flux" json:"flux"`
	FluxErr float64 `avro:"flux_err" json:"flux_err"`
	SNR     float64 `avro:"snr" json:"snr"`
	// Covariance is that of (Flux, X, Y), row after row.
	Covariance       []*float64 `avro:"covariance" json:"covariance"`
	Mag              *float64   `avro:"mag" json:"mag"`
	MagErr           *float64   `avro:"mag_err" json:"mag_err"`
	ApertureFlux     *float64   `avro:"aperture_flux" json:"aperture_flux"`
	ApertureFluxErr  *float64   `avro:"aperture_flux_err" json:"aperture_flux_err"`
	ReferenceFlux    *float64   `avro:"reference_flux" json:"reference_flux"`
	ReferenceFluxErr *float64   `avro:"reference_flux_err" json:"reference_flux_err"`
	TotalFlux        *float64   `avro:"total_flux" json:"total_flux"`
	TotalFluxErr     *float64   `avro:"total_flux_err" json:"total_flux_err"`

	Chi2        *float64 `avro:"chi2" json:"chi2"`
	FWHM        *float64 `avro:"fwhm" json:"fwhm"`
	Elongation  *float64 `avro:"elongation" json:"elongation"`
	Ixx         *float64 `avro:"ixx" json:"ixx"`
	Iyy         *float64 `avro:"iyy" json:"iyy"`
	Ixy         *float64 `avro:"ixy" json:"ixy"`
	BadPixels   int      `avro:"bad_pixels" json:"bad_pixels"`
	Flags       []string `avro:"flags" json:"flags"`
	Reliability float64  `avro:"reliability" json:"reliability"`

	Nearest  *Neighbour   `avro:"nearest" json:"nearest"`
	Exposure ExposureInfo `avro:"exposure" json:"exposure"`
	Object   ObjectInfo   `avro:"object" json:"object"`
	// History is in time order, and ends with this detection.
	History []HistoryPoint `avro:"history" json:"history"`
	Cutouts *Cutouts       `avro:"cutouts" json:"-"`

	ShutterClosed *time.Time `avro:"shutter_closed" json:"shutter_closed"`
	Received      *time.Time `avro:"received" json:"received"`
	Processed     time.Time  `avro:"processed" json:"processed"`
}

// Neighbour is the source of the reference that is nearest a detection.
type Neighbour struct {
	X        float64  `avro:"x" json:"x"`
	Y        float64  `avro:"y" json:"y"`
	RA       *float64 `avro:"ra" json:"ra"`
	Dec      *float64 `avro:"dec" json:"dec"`
	Distance float64  `avro:"distance" json:"distance"`
	Flux     *float64 `avro:"flux" json:"flux"`
	FluxErr  *float64 `avro:"flux_err" json:"flux_err"`
	Mag      *float64 `avro:"mag" json:"mag"`
	MagErr   *float64 `avro:"mag_err" json:"mag_err"`
	Extended bool     `avro:"extended" json:"extended"`
}

// ExposureInfo describes the exposure of an alert, and its subtraction.
type ExposureInfo struct {
	ID            string   `avro:"id" json:"id"`
	Field         string   `avro:"field" json:"field"`
	Detector      string   `avro:"detector" json:"detector"`
	Filter        string   `avro:"filter" json:"filter"`
	Instrument    string   `avro:"instrument" json:"instrument"`
	Seconds       *float64 `avro:"seconds" json:"seconds"`
	Width         int      `avro:"width" json:"width"`
	Height        int      `avro:"height" json:"height"`
	Reference     string   `avro:"reference" json:"reference"`
	ReferenceFile string   `avro:"reference_file" json:"reference_file"`

	Scale         *float64 `avro:"scale" json:"scale"`
	ScaleErr      *float64 `avro:"scale_err" json:"scale_err"`
	Background    *float64 `avro:"background" json:"background"`
	BackgroundErr *float64 `avro:"background_err" json:"background_err"`
	ZeroPoint     *float64 `avro:"zero_point" json:"zero_point"`
	ZeroPointErr  *float64 `avro:"zero_point_err" json:"zero_point_err"`
	FWHM          *float64 `avro:"fwhm" json:"fwhm"`
	SkyNoise      *float64 `avro:"sky_noise" json:"sky_noise"`
	NoiseFactor   *float64 `avro:"noise_factor" json:"noise_factor"`
	LimitingFlux  *float64 `avro:"limiting_flux" json:"limiting_flux"`
	LimitingMag   *float64 `avro:"limiting_mag" json:"limiting_mag"`
}

// ObjectInfo describes the object of an alert, as it stood when the exposure was processed.
type ObjectInfo struct {
	Detections int     `avro:"detections" json:"detections"`
	Points     int     `avro:"points" json:"points"`
	Target     *string `avro:"target" json:"target"`
}

// HistoryPoint is one exposure of an alert's object.
type HistoryPoint struct {
	Kind       string   `avro:"kind" json:"kind"` // detection, forced or limit
	AlertID    *string  `avro:"alert_id" json:"alert_id"`
	ExposureID string   `avro:"exposure_id" json:"exposure_id"`
	File       string   `avro:"file" json:"file"`
	MJD        *float64 `avro:"mjd" json:"mjd"`
	Filter     string   `avro:"filter" json:"filter"`
	Reference  string   `avro:"reference" json:"reference"`
	Usable     bool     `avro:"usable" json:"usable"`

	// These are in the counts of the point's own exposure.
	Flux      *float32 `avro:"flux" json:"flux"`
	FluxErr   *float32 `avro:"flux_err" json:"flux_err"`
	ZeroPoint *float32 `avro:"zero_point" json:"zero_point"`

	// These are as in a [Sample].
	Series          string   `avro:"series" json:"series"`
	Change          *float32 `avro:"change" json:"change"`
	ChangeErr       *float32 `avro:"change_err" json:"change_err"`
	Baseline        *float32 `avro:"baseline" json:"baseline"`
	SeriesZeroPoint *float32 `avro:"series_zero_point" json:"series_zero_point"`
}

// Cutouts holds three FITS files of 63×63 pixels about a detection, on the science image's grid.
type Cutouts struct {
	Science    []byte `avro:"science"`
	Reference  []byte `avro:"reference"`
	Difference []byte `avro:"difference"`
}

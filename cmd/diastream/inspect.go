package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

type inspectCmd struct {
	File string `arg:"" help:"A FITS file. Add [2] or [SCI] to choose an HDU."`

	planeFlags
	readFlags `group:"Reading"`
}

func (c *inspectCmd) Help() string {
	return `Examples:
  diastream inspect frame.fits
  diastream inspect 'mosaic.fits.fz[N4]' --json
  diastream inspect frame.fits --instruments '{"*": {gain: 1.6}}'`
}

// inspection is the command's result. Nil is unknown.
type inspection struct {
	File        string   `json:"file"`
	HDU         int      `json:"hdu"`
	HDUs        []string `json:"hdus"`
	Width       int      `json:"width"`
	Height      int      `json:"height"`
	Bitpix      int      `json:"bitpix"`
	Compression *string  `json:"compression"`
	Mean        *float64 `json:"mean"`
	// Corners are at the header's own equinox, as other FITS tools show them. Alerts use J2000.
	Corners      [][2]float64       `json:"corners"`
	CornersJ2000 [][2]float64       `json:"corners_j2000"`
	Key          string             `json:"key"`
	Values       map[string]sourced `json:"values"`
	Warnings     []string           `json:"warnings"`

	order []string // of Values
}

type sourced struct {
	Value  any     `json:"value"`
	Source *string `json:"source"`
}

func (c *inspectCmd) Run(con *console.Console) error {
	in, err := ingest.Inspect(c.File, c.with(c.readOptions(0)))
	if err != nil {
		return err
	}
	e := in.Exposure
	r := &inspection{
		File: c.File, HDU: in.HDU, HDUs: in.HDUs, Width: e.Image.Width, Height: e.Image.Height, Bitpix: in.Bitpix,
		Key: e.Key.String(), Values: map[string]sourced{}, Warnings: append([]string{}, e.Warnings...),
	}
	if in.Compression != "" {
		r.Compression = &in.Compression
	}
	if !math.IsNaN(in.Mean) {
		r.Mean = &in.Mean
	}
	for _, f := range in.Findings {
		r.set(f.Name, f.Value, f.Source)
	}
	r.addGeometry(e.WCS)
	r.addMeasurements(e)
	for _, warning := range r.Warnings {
		con.Warnf("%s", warning)
	}
	return con.Result(r, r.print)
}

func (r *inspection) set(name string, value any, source string) {
	if !slices.Contains(r.order, name) {
		r.order = append(r.order, name)
	}
	if x, isNumber := value.(float64); value == nil || isNumber && (math.IsNaN(x) || math.IsInf(x, 0)) {
		r.Values[name] = sourced{}
	} else {
		r.Values[name] = sourced{value, &source}
	}
}

func (r *inspection) addGeometry(wcs *sky.WCS) {
	if wcs == nil {
		return
	}
	r.set("pixel_scale", 3600*wcs.PixelScale(float64(r.Width-1)/2, float64(r.Height-1)/2), "the WCS")
	r.CornersJ2000 = r.corners(wcs)
	frameless := slices.DeleteFunc(wcs.Cards(), func(c sky.Card) bool { return c.Key == "RADESYS" || c.Key == "EQUINOX" })
	if own, err := sky.NewWCS(frameless); err == nil {
		r.Corners = r.corners(own)
	}
}

func (r *inspection) corners(wcs *sky.WCS) (corners [][2]float64) {
	for i := range 4 {
		ra, dec := wcs.ToSky(float64(i%2*(r.Width-1)), float64(i/2*(r.Height-1)))
		if math.IsNaN(ra + dec) {
			return nil
		}
		corners = append(corners, [2]float64{ra, dec})
	}
	return corners
}

// addMeasurements adds what a subtraction would learn from the pixels, which may overrule a card.
func (r *inspection) addMeasurements(e *sky.Exposure) {
	const pixels = "the pixels"
	a, _, err := stars.Analyse(e, stars.Options{Quick: true})
	if err != nil {
		r.Warnings = append(r.Warnings, fmt.Sprintf("nothing can be measured from the pixels: %v", err))
		return
	}
	r.Warnings = append(r.Warnings, a.Warnings...)
	overrule := func(name string, said, measured float64) {
		if measured > 0 && said == 0 {
			r.set(name, measured, pixels)
		} else if measured > 0 && math.Abs(measured-said) > 1e-3*said {
			r.set(name, measured, fmt.Sprintf("%s, in place of %.6g from %s", pixels, said, *r.Values[name].Source))
		}
	}
	overrule("gain", e.Gain, a.Gain)
	overrule("saturation", e.Saturation, a.Saturation)
	x, y := float64(r.Width-1)/2, float64(r.Height-1)/2
	r.set("sky", float64(a.Background.At(x, y)), pixels)
	r.set("sky_noise", float64(a.Noise.At(x, y)), pixels)
	if r.set("fwhm", nil, ""); len(a.Stars) > 0 {
		r.set("fwhm", a.FWHM, pixels)
	}
}

func (r *inspection) print(w io.Writer) {
	stored := fmt.Sprint("BITPIX ", r.Bitpix)
	if r.Compression != nil {
		stored += ", " + *r.Compression
	}
	fmt.Fprintf(w, "image\t%d×%d\tHDU %d, %s\n", r.Width, r.Height, r.HDU, stored)
	if r.Mean != nil {
		fmt.Fprintf(w, "mean\t%.6g counts\tthe finite pixels\n", *r.Mean)
	}
	units := map[string]string{
		"duration": "s", "gain": "e⁻/count", "read_noise": "e⁻", "saturation": "counts", "zero_point": "mag",
		"pixel_scale": "arcsec", "sky": "counts", "sky_noise": "counts", "fwhm": "pixels",
	}
	for _, name := range r.order {
		v := r.Values[name]
		text := fmt.Sprint(cmp.Or[any](v.Value, console.Unknown))
		if x, ok := v.Value.(float64); ok {
			text = fmt.Sprintf("%.6g %s", x, units[name])
		}
		fmt.Fprintf(w, "%s\t%s\t%s\n", strings.ReplaceAll(name, "_", " "), console.Line(text), console.Line(*cmp.Or(v.Source, new("not found"))))
	}
	for i, corner := range r.CornersJ2000 {
		fmt.Fprintf(w, "corner\t%.6f %+.6f\tpixel (%d, %d), J2000\n", corner[0], corner[1], i%2*(r.Width-1), i/2*(r.Height-1))
	}
	fmt.Fprintf(w, "key\t%s\tfield/detector/filter, by which a reference is found\n", r.Key)
	if len(r.HDUs) > 1 {
		fmt.Fprintf(w, "\nThe file holds %s.\n", strings.Join(r.HDUs, ", "))
	}
}

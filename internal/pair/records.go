package pair

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"maps"
	"slices"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/subtract"
)

type number = status.Number

// candidateLine is a line of candidates.jsonl.
type candidateLine struct {
	X           number   `json:"x"`
	Y           number   `json:"y"`
	XErr        number   `json:"x_err"`
	YErr        number   `json:"y_err"`
	RA          number   `json:"ra"`
	Dec         number   `json:"dec"`
	Flux        number   `json:"flux"`
	FluxErr     number   `json:"flux_err"`
	SNR         number   `json:"snr"`
	Reliability number   `json:"reliability"`
	Alert       bool     `json:"alert"`
	Forced      bool     `json:"forced"`
	Flags       []string `json:"flags"`

	RAErr            number `json:"ra_err"`
	DecErr           number `json:"dec_err"`
	RefX             number `json:"ref_x"`
	RefY             number `json:"ref_y"`
	Mag              number `json:"mag"`
	MagErr           number `json:"mag_err"`
	ApertureFlux     number `json:"aperture_flux"`
	ApertureFluxErr  number `json:"aperture_flux_err"`
	ReferenceFlux    number `json:"reference_flux"`
	ReferenceFluxErr number `json:"reference_flux_err"`
	TotalFlux        number `json:"total_flux"`
	TotalFluxErr     number `json:"total_flux_err"`
	Chi2             number `json:"chi2"`
	FWHM             number `json:"fwhm"`
	Elongation       number `json:"elongation"`
	BadPixels        int    `json:"bad_pixels"`

	Nearest *nearestSource `json:"nearest"`
}

type nearestSource struct {
	X        number `json:"x"`
	Y        number `json:"y"`
	Distance number `json:"distance"`
	Flux     number `json:"flux"`
	Mag      number `json:"mag"`
	Extended bool   `json:"extended"`
}

// writeCandidates writes a line of JSON for each candidate.
func writeCandidates(path string, candidates []detect.Candidate, threads int) error {
	lines, failures := make([][]byte, len(candidates)), make([]error, len(candidates))
	parallel.For(threads, len(candidates), func(_, i int) {
		lines[i], failures[i] = json.Marshal(lineOf(&candidates[i]))
	})
	if err := cmp.Or(failures...); err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(bytes.Join(append(lines, nil), []byte("\n")))
		return err
	})
}

func lineOf(c *detect.Candidate) *candidateLine {
	line := &candidateLine{
		X: number(c.X), Y: number(c.Y), XErr: number(c.XErr), YErr: number(c.YErr),
		RA: number(c.RA), Dec: number(c.Dec), RAErr: number(c.RAErr), DecErr: number(c.DecErr),
		RefX: number(c.RefX), RefY: number(c.RefY),
		Flux: number(c.Flux), FluxErr: number(c.FluxErr), SNR: number(c.SNR),
		Reliability: number(c.Reliability), Alert: c.Alert, Forced: c.Forced, Flags: append([]string{}, c.Flags...),
		Mag: number(c.Mag), MagErr: number(c.MagErr),
		ApertureFlux: number(c.ApertureFlux), ApertureFluxErr: number(c.ApertureFluxErr),
		ReferenceFlux: number(c.ReferenceFlux), ReferenceFluxErr: number(c.ReferenceFluxErr),
		TotalFlux: number(c.TotalFlux), TotalFluxErr: number(c.TotalFluxErr),
		Chi2: number(c.Chi2), FWHM: number(c.FWHM), Elongation: number(c.Elongation), BadPixels: c.BadPixels,
	}
	if n := c.Nearest; n != nil {
		line.Nearest = &nearestSource{number(n.X), number(n.Y), number(n.Distance), number(n.Flux), number(n.Mag), n.Extended}
	}
	return line
}

// Fit is the content of fit.json.
type Fit struct {
	Version       int      `json:"version"`
	Science       string   `json:"science"`
	Reference     string   `json:"reference"`
	Scale         number   `json:"scale"`
	ScaleErr      number   `json:"scale_err"`
	Background    number   `json:"background"`
	BackgroundErr number   `json:"background_err"`
	Loss          number   `json:"loss"`
	Evaluations   int      `json:"evaluations"`
	Converged     bool     `json:"converged"`
	KernelSize    int      `json:"kernel_size"`
	KernelDegree  int      `json:"kernel_degree"`
	Alignment     string   `json:"alignment"`
	MatchedStars  int      `json:"matched_stars"`
	FWHM          number   `json:"fwhm"`
	SkyNoise      number   `json:"sky_noise"`
	ZeroPoint     number   `json:"zero_point"`
	LimitingFlux  number   `json:"limiting_flux"`
	LimitingMag   number   `json:"limiting_mag"`
	Candidates    int      `json:"candidates"`
	Alerts        int      `json:"alerts"`
	Fault         *string  `json:"fault"`
	Warnings      []string `json:"warnings"`

	Seconds map[string]float64 `json:"seconds"`
}

// newFit gathers the figures of a subtraction.
func newFit(r *subtract.Result, c *detect.Catalog) *Fit {
	f := &Fit{
		Version: formatVersion, Science: r.Science.Name, Reference: r.Reference.Name,
		Scale: number(r.Scale), ScaleErr: number(r.ScaleErr), Background: number(r.Background), BackgroundErr: number(r.BackgroundErr),
		Loss: number(r.Loss), Evaluations: r.Evaluations, Converged: r.Converged,
		KernelSize: r.Kernel.Size, KernelDegree: r.Kernel.Degree,
		Alignment: r.Registration.Method, MatchedStars: r.Registration.Matches,
		FWHM: number(c.FWHM), SkyNoise: number(c.SkyNoise), ZeroPoint: number(c.ZeroPoint),
		LimitingFlux: number(c.LimitingFlux), LimitingMag: number(c.LimitingMag),
		Candidates: len(c.Candidates), Alerts: len(c.Alerts()),
		Warnings: []string{}, Seconds: map[string]float64{},
	}
	maps.Copy(f.Seconds, r.Seconds)
	if c.Fault != "" {
		f.Fault = &c.Fault
	}
	var ofReference []string
	for _, warning := range slices.Concat(r.Reference.Warnings, r.Reference.Analysis.Warnings) {
		ofReference = append(ofReference, "the reference: "+warning)
	}
	for _, warning := range slices.Concat(r.Science.Warnings, r.Warnings, c.Warnings, ofReference) {
		if !slices.Contains(f.Warnings, warning) {
			f.Warnings = append(f.Warnings, warning)
		}
	}
	return f
}

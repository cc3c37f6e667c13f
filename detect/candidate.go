package detect

// Candidate is one measurement in a difference. Positions are in science pixels and fluxes in
// science counts, positive where the science is brighter. An unknown value is NaN.
type Candidate struct {
	X, Y, Flux          float64
	XErr, YErr, FluxErr float64
	// Covariance is that of (Flux, X, Y): the inverse of the Fisher information, plus what the errors
	// of kernel, scale and PSF add. A forced measurement has only the first element.
	Covariance [3][3]float64
	SNR        float64 // Flux / FluxErr
	Chi2       float64 // of the point-source fit, per degree of freedom

	RefX, RefY    float64 // on the reference's grid
	RA, Dec       float64 // degrees
	RAErr, DecErr float64 // degrees on the sky
	RADecCov      float64 // degrees² on the sky

	Mag, MagErr                   float64 // of |Flux|
	ApertureFlux, ApertureFluxErr float64 // within 7 pixels, corrected to a point source's total
	// ReferenceFlux is the point-source flux of the reference at this position.
	ReferenceFlux, ReferenceFluxErr float64
	TotalFlux, TotalFluxErr         float64 // ReferenceFlux + Flux
	Nearest                         *ReferenceSource

	FWHM, Elongation float64
	Ixx, Iyy, Ixy    float64 // second moments, in pixels²
	Pixels           int     // that the fit used
	BadPixels        int     // in the central 5×5

	// Flags names why the candidate was rejected. Only "blended" and "near_bad_pixel" are mere
	// remarks, and a forced measurement has none but those that spoil its flux.
	Flags       []string
	Reliability float64 // from 0 to 1; 0 if a flag rejects it, and NaN if it is forced
	Alert       bool    // whether the stream publishes it
	Forced      bool    // measured at a given position
}

// ReferenceSource is a source of the reference near a candidate.
type ReferenceSource struct {
	X, Y, RA, Dec float64
	Distance      float64 // science pixels
	Flux, FluxErr float64 // science counts
	Mag, MagErr   float64
	Extended      bool
}

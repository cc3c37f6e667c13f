package sky

// Analysis is what the pixels of one exposure say of themselves.
type Analysis struct {
	Background *Mesh // the sky, in counts
	Noise      *Mesh // the standard deviation of one pixel of empty sky, in counts

	// Correlation is the variance of a sum of many neighbouring pixels over what it would be were
	// their noise independent. It is 1 for a frame that was never resampled; 0 means the same.
	Correlation float64
	// Crowded says that starlight, not noise, makes most of the scatter of the sky.
	Crowded bool

	Gain       float64 // electrons per count, checked against the pixels; 0 if photon noise cannot be told
	Saturation float64 // counts; 0 if nothing saturates

	Stars []Star // brightest first
	PSF   *PSF
	FWHM  float64 // pixels, at the centre of the frame

	Warnings []string
}

// Star is a source found in one image.
type Star struct {
	X, Y      float64
	Flux      float64 // counts, as a point source
	FluxErr   float64
	Peak      float64 // counts above the sky
	FWHM      float64 // pixels
	Extended  bool    // clearly wider than the PSF
	Saturated bool
}

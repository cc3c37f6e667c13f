package sky

// Analysis is what the pixels of one exposure say of themselves.
type Analysis struct {
	Background *Mesh // the sky, in counts
	Noise      *Mesh // the standard deviation of empty sky, in counts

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

// Mesh is a smooth surface over a frame, held as values at the centres of equal cells.
type Mesh struct {
	Width, Height int // of the frame
	Columns, Rows int
	Values        []float32
}

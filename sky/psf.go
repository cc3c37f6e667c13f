package sky

// PSF is the image of a point source of unit flux, varying across a frame.
type PSF struct{}

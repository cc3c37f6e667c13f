package sky

// Reference is an exposure with all the work done that does not depend on the science image.
// It is never modified once made, so workers share it.
type Reference struct {
	// Exposure has a finite value in every pixel, bad ones being filled in, and a Mask that marks them.
	Exposure
	Analysis *Analysis
}

package subtract

import "errors"

// The named failures. They come wrapped with details, so test for them with [errors.Is].
var (
	// ErrEmptyImage means that an image is missing or has no pixels.
	ErrEmptyImage = errors.New("empty image")
	// ErrFlatImage means that every usable pixel of an image has the same value.
	ErrFlatImage = errors.New("flat image")
	// ErrAllMasked means that masks and NaNs leave no pixel to fit.
	ErrAllMasked = errors.New("every pixel is masked")
	// ErrTooFewPixels means that there are too few usable pixels for the kernel's size.
	ErrTooFewPixels = errors.New("too few usable pixels")
	// ErrSizeMismatch means that planes which must share a grid differ in size.
	ErrSizeMismatch = errors.New("sizes differ")
	// ErrInvalidOption means that an option is out of range, or at odds with another.
	ErrInvalidOption = errors.New("invalid option")
)

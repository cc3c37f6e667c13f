package sky

// Registration maps the pixels of a science image to those of its reference, and back.
type Registration struct {
	Method  string  // how it was found
	Matches int     // stars that support it
	Error   float64 // its standard error along one axis, in science pixels
}

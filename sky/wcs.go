package sky

// WCS maps pixels to the sky and back.
type WCS struct{}

package sky

import "time"

// Key names the patch of sky and the band that a reference serves. Any part may be empty.
type Key struct {
	Field, Detector, Filter string
}

// String returns the key as field/detector/filter.
func (k Key) String() string { return k.Field + "/" + k.Detector + "/" + k.Filter }

// Exposure is one image with what its header says of it. Only Image is required; a zero in any
// other field means unknown.
type Exposure struct {
	ID         string // derived from the input, so that a replay has the same one
	Name       string // the file's base name
	Key        Key
	Instrument string

	Image    *Image // counts; may hold NaN
	Mask     *Mask
	Variance *Image // counts²
	WCS      *WCS

	Start    time.Time // when the shutter opened, UTC
	Duration time.Duration

	Gain       float64 // electrons per count
	ReadNoise  float64 // electrons
	Saturation float64 // counts
	ZeroPoint  float64 // the magnitude of one count

	Warnings []string // what was odd about the file
}

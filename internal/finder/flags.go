package finder

// Flags is a set of things that are wrong with a source, or worth knowing of it.
type Flags uint32

// The flags. Those up to NearBadPixel reject a source; the rest are remarks.
const (
	CosmicRay Flags = 1 << iota
	ReferenceCosmicRay
	BadColumn
	BadPixels
	Saturated
	Edge
	NoReference
	Dipole
	BrightStarResidual
	Trail
	Extended
	NothingToFade
	Echo
	PoorFit

	NearBadPixel
	Blended

	// Rejecting is every flag that stops an alert.
	Rejecting = NearBadPixel - 1
)

// Names returns the names by which users know the flags.
func (f Flags) Names() []string {
	var names []string
	for bit, name := range [...]string{
		"cosmic_ray", "reference_cosmic_ray", "bad_column", "bad_pixels", "saturated", "edge", "no_reference",
		"dipole", "bright_star_residual", "trail", "extended", "nothing_to_fade", "echo", "poor_fit",
		"near_bad_pixel", "blended",
	} {
		if f&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

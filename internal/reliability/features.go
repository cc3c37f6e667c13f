// Package reliability is the small neural network that says how likely a candidate is to be real.
//
// It sees only measured features, never pixels, and was trained on simulations by the command in train/.
package reliability

// Features are the model's inputs. None depends on the units or the size of the pixels.
type Features [featureCount]float64

// The features. "The source" is the fitted point source, and "the host" the reference's light there.
const (
	Significance     = iota // ln of the signal-to-noise ratio
	NearThreshold           // the ratio itself, where noise competes
	Systematic              // ln of how much the host's floors add to the error
	Negative                // 1 for a fading
	Misfit                  // ln χ² per pixel, with allowance for PSF and kernel errors
	Unexplained             // the residuals beyond noise, relative to the source
	Size                    // ln of its width over the PSF's
	SizePull                // that over its error
	Stretch                 // how far its ellipticity is from the PSF's
	StretchPull             // that over its error
	Enclosed                // the pull of its aperture flux from its PSF flux
	Opposite                // light of the other sign, relative to the source
	Rival                   // the strength of a peak of the other sign beside it
	HostFlux                // ln(1 + the host's flux over the source's)
	HostPeak                // the same for the brightest pixels
	HostExplains            // how well a shifted or blurred host would do instead
	LineHeight              // of the best ray from it, relative to its peak
	LineSignificance        // of that ray
	RingLevel               // the sky around it, relative to its peak
	Clutter                 // ln(1 + the peaks nearby)
	Blend                   // closeness to a source that was fitted with it
	Lost                    // √ of the share of its pixels' weight that is masked
	Hit                     // ln(1 + the tallest cosmic ray nearby over its peak)
	Sharp                   // how much sharper than the optics its sharpest pixel is, in σ
	Saturation              // closeness to a saturated pixel
	Glare                   // ln(1 + a bright neighbour's flux over the source's and their distance²)
	Spike                   // the significance of a line that points at that neighbour

	featureCount
)

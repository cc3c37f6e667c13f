// Package sky holds the plain types that every stage shares: images, masks,
// coordinates, point-spread functions, exposures and references.
//
// Pixels count from 0, with integers at pixel centres, and x runs along NAXIS1.
package sky

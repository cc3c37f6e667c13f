// Package detect finds, measures and vets the sources in a difference image.
//
// [Detect] runs a matched filter for both signs, fits the flux and position of each peak with its
// Fisher covariance, names what is wrong with artefacts, and gives the rest a reliability. The
// [Catalog] that it returns also measures at any other position, and cuts out stamps.
//
// The results are the same bits for any number of threads.
package detect

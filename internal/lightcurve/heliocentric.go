package lightcurve

import (
	"math"

	"github.com/diastream/diastream/sky"
)

// HJD returns the Julian Date, in UTC, at which light that reached the Earth at an MJD passes the
// Sun. The position is J2000, in degrees. It is good to about 0.1 s from 1950 to 2100.
func HJD(mjd, ra, dec float64) float64 {
	const (
		degree       = math.Pi / 180
		obliquity    = 23.439291 * degree
		daysAcrossAU = 499.004784 / 86400
	)
	// The Astronomical Almanac's short series for the Sun, on the equinox of J2000 and without aberration.
	days := mjd - 51544.5
	anomaly := (357.528 + 0.9856003*days) * degree
	longitude := (280.466 + 0.98560911*days + 1.915*math.Sin(anomaly) + 0.020*math.Sin(2*anomaly)) * degree
	distance := 1.00014 - 0.01671*math.Cos(anomaly) - 0.00014*math.Cos(2*anomaly)
	sunRA := math.Atan2(math.Cos(obliquity)*math.Sin(longitude), math.Cos(longitude)) / degree
	sunDec := math.Asin(math.Sin(obliquity)*math.Sin(longitude)) / degree
	return mjd - daysAcrossAU*distance*math.Cos(sky.Separation(ra, dec, sunRA, sunDec)*degree) + sky.JDOffset
}

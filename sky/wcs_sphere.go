package sky

import "math"

const degree = math.Pi / 180

// Separation returns the angle between two positions. All are in degrees.
func Separation(ra1, dec1, ra2, dec2 float64) float64 {
	a, b := direction(ra1, dec1), direction(ra2, dec2)
	cross := vector{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
	return math.Atan2(math.Sqrt(cross.dot(cross)), a.dot(b)) / degree
}

type vector [3]float64

func direction(longitude, latitude float64) vector {
	sinLon, cosLon := math.Sincos(longitude * degree)
	sinLat, cosLat := math.Sincos(latitude * degree)
	return vector{cosLat * cosLon, cosLat * sinLon, sinLat}
}

func (v vector) dot(u vector) float64 { return v[0]*u[0] + v[1]*u[1] + v[2]*u[2] }

// angles returns the longitude, in [0, 360), and the latitude of a vector of any length.
func (v vector) angles() (longitude, latitude float64) {
	longitude = math.Atan2(v[1], v[0]) / degree
	if longitude < 0 {
		longitude = math.Mod(longitude+360, 360)
	}
	return longitude, math.Atan2(v[2], math.Sqrt(v[0]*v[0]+v[1]*v[1])) / degree
}

type rotation [3]vector

func (r *rotation) apply(v vector) vector { return vector{r[0].dot(v), r[1].dot(v), r[2].dot(v)} }

func (r *rotation) undo(v vector) (u vector) {
	for i := range u {
		u[i] = r[0][i]*v[0] + r[1][i]*v[1] + r[2][i]*v[2]
	}
	return u
}

// chain returns the product of rotations, of which the last acts first.
func chain(first rotation, rest ...rotation) rotation {
	for _, next := range rest {
		for i := range first {
			first[i] = next.undo(first[i])
		}
	}
	return first
}

// aboutZ and aboutY turn a vector anticlockwise by an angle in degrees.
func aboutZ(angle float64) rotation {
	sin, cos := math.Sincos(angle * degree)
	return rotation{{cos, -sin, 0}, {sin, cos, 0}, {0, 0, 1}}
}

func aboutY(angle float64) rotation {
	sin, cos := math.Sincos(angle * degree)
	return rotation{{cos, 0, sin}, {0, 1, 0}, {-sin, 0, cos}}
}

// fromPole turns a system whose pole lies at (longitude, latitude) of another into that other.
// The other's pole lies at poleLongitude of the first.
func fromPole(longitude, latitude, poleLongitude float64) rotation {
	return chain(aboutZ(longitude), aboutY(90-latitude), aboutZ(180-poleLongitude))
}

// precession turns the mean equator and equinox of one Julian year into another's (IAU 2006).
func precession(from, to float64) rotation {
	angles := func(year float64) (zeta, theta, z float64) {
		t := (year - 2000) / 100
		zeta = 2.650545 + (2306.083227+(0.2988499+0.01801828*t)*t)*t
		theta = (2004.191903 - (0.4294934+0.04182264*t)*t) * t
		z = -2.650545 + (2306.077181+(1.0927348+0.01826837*t)*t)*t
		return zeta / 3600, theta / 3600, z / 3600
	}
	zeta0, theta0, z0 := angles(from)
	zeta, theta, z := angles(to)
	return chain(aboutZ(z), aboutY(-theta), aboutZ(zeta-zeta0), aboutY(theta0), aboutZ(-z0))
}

// fromFK4 turns FK4 positions of a Besselian equinox into J2000.
func fromFK4(equinox float64) rotation {
	b1950 := rotation{
		{0.9999256794956877, -0.0111814832204662, -0.0048590038153592},
		{0.0111814832391717, 0.9999374848933135, -0.0000271625947142},
		{0.0048590037723143, -0.0000271702937440, 0.9999881946023742},
	}
	return chain(b1950, precession(equinox, 1950))
}

// ellipticAberration returns FK4's E-terms of 1950 on the axes of J2000.
func ellipticAberration() vector {
	toJ2000 := fromFK4(1950)
	return toJ2000.apply(vector{-1.62557e-6, -0.31919e-6, -0.13843e-6})
}

// nudged adds sign times the part of a tiny vector that lies across v.
func (v vector) nudged(by vector, sign float64) vector {
	if by == (vector{}) {
		return v
	}
	length := math.Sqrt(v.dot(v))
	along := v.dot(by) / length
	for i := range v {
		v[i] += sign * (by[i]*length - along*v[i])
	}
	return v
}

// fromGalactic turns Galactic positions into J2000.
func fromGalactic() rotation {
	return fromPole(192.8594812065348, 27.12825118085622, 122.9319185680026)
}

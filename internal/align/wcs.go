package align

import (
	"fmt"
	"math"

	"github.com/diastream/diastream/sky"
)

// fromWCS returns the polynomial that follows the two frames' WCS, or nil if either has none, or
// they are so far apart that no polynomial does.
func fromWCS(science *sky.Exposure, ref *sky.Reference) *sky.Registration {
	const across, maxDegree, exact, usable = 11, 7, 0.002, 0.5 // the last two are pixels
	if science.WCS == nil || ref.WCS == nil {
		return nil
	}
	width, height := science.Image.Width, science.Image.Height
	var pairs []pair
	for _, p := range grid(width, height, across) {
		if u, v, ok := ref.WCS.ToPixel(science.WCS.ToSky(real(p), imag(p))); ok {
			pairs = append(pairs, pair{from: p, to: complex(u, v), weight: 1})
		}
	}
	zero := &sky.Registration{Method: ByWCSAndStars, Width: width, Height: height, X: []float64{0}, Y: []float64{0}}
	var best *sky.Registration
	least := math.Inf(1)
	for degree := 1; degree <= maxDegree && least > exact; degree++ {
		fitted := fitPolynomial(zero, pairs, degree)
		if fitted == nil {
			break
		}
		var worst float64
		for _, p := range pairs {
			worst = max(worst, math.Sqrt(norm(place(fitted.reg, p.from)-p.to)))
		}
		if worst < least {
			best, least = fitted.reg, worst
		}
	}
	if least > usable && best != nil && best.Degree > 1 {
		// A distortion runs wild far outside its own frame, so only the overlap need be followed.
		if near := onlyOverlap(pairs, ref.Image); len(near) < len(pairs) && len(near) >= 20 {
			if fitted := fitPolynomial(zero, near, 3); fitted != nil {
				return fitted.reg
			}
		}
	}
	return best
}

func onlyOverlap(pairs []pair, ref *sky.Image) (near []pair) {
	margin := complex(float64(ref.Width/4), float64(ref.Height/4))
	for _, p := range pairs {
		if inside(p.to+margin, ref.Width*3/2, ref.Height*3/2) {
			near = append(near, p)
		}
	}
	return near
}

// separation returns what the headers have to say of frames that could not be registered.
func separation(science *sky.Exposure, ref *sky.Reference, overlapping bool) string {
	if science.WCS == nil || ref.WCS == nil {
		return ""
	}
	if overlapping {
		return "their WCS says that they do, but "
	}
	centre := func(e *sky.Exposure) (ra, dec float64) {
		ra, dec = e.WCS.ToSky(float64(e.Image.Width-1)/2, float64(e.Image.Height-1)/2)
		return ra * math.Pi / 180, dec * math.Pi / 180
	}
	ra1, dec1 := centre(science)
	ra2, dec2 := centre(&ref.Exposure)
	cosine := math.Sin(dec1)*math.Sin(dec2) + math.Cos(dec1)*math.Cos(dec2)*math.Cos(ra1-ra2)
	angle, unit := math.Acos(min(cosine, 1))*180/math.Pi, "degrees"
	if angle < 1 {
		angle, unit = 60*angle, "arcminutes"
	}
	return fmt.Sprintf("their WCS puts their centres %.1f %s apart, and ", angle, unit)
}

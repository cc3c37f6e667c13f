package sim

import (
	"math"
	"math/rand/v2"
)

// Defects says what spoils an image. No mask marks any of it, though dead pixels are NaN.
type Defects struct {
	CosmicRays, HotPixels float64 // for each megapixel
	BadColumns            int     // dead, hot and dark in turn
	Trails                int     // of satellites
	Ghosts                int     // reflections, far out of focus
	Smudges               int     // short uneven streaks, as from glints and reflections
	Holes                 int     // patches without data
	Bleed                 bool    // whether saturated pixels spill along their columns
}

// Defect is one flaw of a frame. It runs from (X, Y) to (EndX, EndY), in the frame's pixels.
type Defect struct {
	Kind string  `json:"kind"` // cosmic_ray, hot_pixel, dead_column, hot_column, dark_column, trail, ghost, smudge or hole
	X    float64 `json:"x"`
	Y    float64 `json:"y"`
	EndX float64 `json:"end_x"`
	EndY float64 `json:"end_y"`
}

// Distance returns how far a position is from the defect's line.
func (d Defect) Distance(x, y float64) float64 {
	dx, dy := d.EndX-d.X, d.EndY-d.Y
	along := min(max(((x-d.X)*dx+(y-d.Y)*dy)/max(dx*dx+dy*dy, 1e-9), 0), 1)
	return math.Hypot(x-d.X-along*dx, y-d.Y-along*dy)
}

func (f *Frame) anywhere(rng *rand.Rand) (x, y float64) {
	return uniform(rng, 0, float64(f.Image.Width-1)), uniform(rng, 0, float64(f.Image.Height-1))
}

// skyNoise sets the scale of the defects.
func (f *Frame) skyNoise() float64 { return max(math.Sqrt(f.VarianceOf(f.Camera.Sky)), 1) }

// addStrayLight adds what comes through the optics, and so has photon noise.
func (f *Frame) addStrayLight(rng *rand.Rand) {
	for range f.Camera.Defects.Trails {
		f.addTrail(rng)
	}
	for range f.Camera.Defects.Ghosts {
		x, y := f.anywhere(rng)
		sigma := f.Camera.FWHM * uniform(rng, 1.2, 4)
		flux := logUniform(rng, 1, 10) * f.skyNoise() * 2 * math.Pi * sigma * sigma
		f.canvas().draw(blob{share: 1, ellipse: newEllipse(sigma*sigma, uniform(rng, 0.5, 1), uniform(rng, 0, math.Pi))}, x, y, flux)
		f.Defects = append(f.Defects, Defect{"ghost", x, y, x, y})
	}
	for range f.Camera.Defects.Smudges {
		f.addSmudge(rng)
	}
}

// addSmudge draws a comet-like streak, a few FWHM long, that fades and may widen along its length.
func (f *Frame) addSmudge(rng *rand.Rand) {
	const pieces = 12
	x, y := f.anywhere(rng)
	fwhm := f.Camera.FWHM
	sin, cos := math.Sincos(uniform(rng, 0, 2*math.Pi))
	length, fading, widening := fwhm*logUniform(rng, 1.8, 6), uniform(rng, 0, 1.5), sometimes(rng, 0.5, 1)
	flux := logUniform(rng, 15, 1000) * f.skyNoise() * 1.7 * fwhm / pieces
	for i := range pieces {
		t := float64(i) / (pieces - 1)
		for _, b := range f.blobsAt(nil, x, y, 1+widening*t) {
			f.canvas().draw(b, x+t*length*cos, y+t*length*sin, flux*math.Exp(-fading*t))
		}
	}
	f.Defects = append(f.Defects, Defect{"smudge", x, y, x + length*cos, y + length*sin})
}

// addTrail draws a satellite, which may tumble and so flicker.
func (f *Frame) addTrail(rng *rand.Rand) {
	x, y := f.anywhere(rng)
	sin, cos := math.Sincos(uniform(rng, 0, math.Pi))
	half := math.Hypot(float64(f.Image.Width), float64(f.Image.Height)) * logUniform(rng, 0.05, 2)
	perPixel := logUniform(rng, 0.7, 60) * f.skyNoise() * f.Camera.FWHM
	flicker, period := sometimes(rng, 0.4, 0.5), uniform(rng, 30, 200)
	const step = 0.7
	for t := -half; t <= half; t += step {
		if f.near(x+t*cos, y+t*sin, -3*f.Camera.FWHM) {
			f.drawPoint(x+t*cos, y+t*sin, step*perPixel*(1+flicker*math.Sin(2*math.Pi*t/period)))
		}
	}
	f.Defects = append(f.Defects, Defect{"trail", x - half*cos, y - half*sin, x + half*cos, y + half*sin})
}

// addHits adds charge that never went through the optics.
func (f *Frame) addHits(rng *rand.Rand) {
	count := func(perMegapixel float64) int { return int(perMegapixel*float64(len(f.Image.Pix))/1e6 + rng.Float64()) }
	for range count(f.Camera.Defects.CosmicRays) {
		f.addCosmicRay(rng)
	}
	for range count(f.Camera.Defects.HotPixels) {
		x, y := f.anywhere(rng)
		x, y = math.Round(x), math.Round(y)
		f.deposit(x, y, logUniform(rng, 6, 1500)*f.skyNoise(), 0)
		f.Defects = append(f.Defects, Defect{"hot_pixel", x, y, x, y})
	}
}

// addCosmicRay draws a spot, a muon's straight track or an electron's curling one.
func (f *Frame) addCosmicRay(rng *rand.Rand) {
	x, y := f.anywhere(rng)
	ray := Defect{Kind: "cosmic_ray", X: x, Y: y}
	length, heading := logUniform(rng, 0.7, 20), uniform(rng, 0, 2*math.Pi)
	perPixel := logUniform(rng, 8, 500) * f.skyNoise()
	curl, diffusion := sometimes(rng, 0.3, 0.5), sometimes(rng, 0.6, 0.45)
	const step = 0.5
	for t := 0.0; t < length; t += step {
		f.deposit(x, y, step*perPixel*logUniform(rng, 0.6, 1.6), diffusion)
		heading += curl * rng.NormFloat64()
		x, y = x+step*math.Cos(heading), y+step*math.Sin(heading)
	}
	ray.EndX, ray.EndY = x, y
	f.Defects = append(f.Defects, ray)
}

// deposit adds charge that diffuses by sigma pixels before it is collected.
func (f *Frame) deposit(x, y, counts, sigma float64) {
	share := func(offset float64) float64 {
		spread := math.Sqrt2 * max(sigma, 1e-6)
		return (math.Erf((offset+0.5)/spread) - math.Erf((offset-0.5)/spread)) / 2
	}
	for row := int(math.Round(y)) - 2; row <= int(math.Round(y))+2; row++ {
		for column := int(math.Round(x)) - 2; column <= int(math.Round(x))+2; column++ {
			if f.Image.Contains(column, row) {
				f.Image.Row(row)[column] += float32(counts * share(float64(column)-x) * share(float64(row)-y))
			}
		}
	}
}

// saturate clips the pixels, after spilling half of their excess each way if the camera bleeds.
func (f *Frame) saturate() {
	full, pix, width := float32(f.Saturation), f.Image.Pix, f.Image.Width
	if full == 0 {
		return
	}
	for i, counts := range pix {
		if counts <= full {
			continue
		}
		pix[i] = full
		if !f.Camera.Defects.Bleed {
			continue
		}
		for _, step := range [...]int{-width, width} {
			excess := (counts - full) / 2
			for j := i + step; j >= 0 && j < len(pix) && excess > 0; j += step {
				if room := full - pix[j]; room > 0 {
					pix[j] = min(pix[j]+excess, full)
					excess -= room
				}
			}
		}
	}
}

// addDeadPixels spoils columns, and cuts holes.
func (f *Frame) addDeadPixels(rng *rand.Rand) {
	nan, width, height := float32(math.NaN()), f.Image.Width, f.Image.Height
	for n := range f.Camera.Defects.BadColumns {
		x, top := rng.IntN(width), rng.IntN(height*2/3+1)
		kinds := [...]string{"dead_column", "hot_column", "dark_column"}
		gains := [...]float32{nan, 1, float32(uniform(rng, 0.2, 0.9))}
		offsets := [...]float32{0, float32(logUniform(rng, 1.5, 80) * f.skyNoise()), 0}
		for y := top; y < height; y++ {
			f.Image.Row(y)[x] = f.Image.At(x, y)*gains[n%3] + offsets[n%3]
		}
		f.Defects = append(f.Defects, Defect{kinds[n%3], float64(x), float64(top), float64(x), float64(height - 1)})
	}
	for range f.Camera.Defects.Holes {
		x, y := f.anywhere(rng)
		radius := min(uniform(rng, 3, 20), float64(min(width, height))/10)
		for row := max(int(y-radius), 0); row <= min(int(y+radius), height-1); row++ {
			for column := max(int(x-radius), 0); column <= min(int(x+radius), width-1); column++ {
				f.Image.Row(row)[column] = nan
			}
		}
		f.Defects = append(f.Defects, Defect{"hole", x, y, x, y})
	}
}

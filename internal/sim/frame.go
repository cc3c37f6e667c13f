package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// Camera is how one image is taken.
type Camera struct {
	Optics
	Pointing
	Defects Defects

	Scale       float64 // counts for each unit of a source's Flux, at the centre
	Vignetting  float64 // the fraction of Scale that is lost from the centre to the corners
	Sky         float64 // counts
	SkyGradient float64 // the sky's fractional change across the frame

	Gain       float64 // electrons per count; 0 makes an image without noise
	ReadNoise  float64 // electrons
	Saturation float64 // counts; 0 for none
	Frames     int     // the image is the mean of so many exposures
	ZeroPoint  float64 // for the header; 0 for none

	// These flaws are beyond what a kernel can model, and leave residuals on bright stars.
	Fattening float64 // by what fraction a star that just saturates is wider than a faint one
	Jitter    float64 // the scatter of each source's position along one axis, in pixels
	FlatError float64 // the fractional scatter of each source's flux
}

// Frame is an exposure with the truth about it.
type Frame struct {
	*sky.Exposure
	Camera  Camera
	Defects []Defect

	grid
	scene *Scene
	index int // tells the noise of one frame from another's
	rings []ring
}

// firstExposure is when the science of a pair is taken, and when a night begins.
func firstExposure() time.Time { return time.Date(2026, time.June, 14, 3, 0, 0, 0, time.UTC) }

// newFrame returns a frame that holds the sky's light and nothing else.
func (s *Scene) newFrame(c Camera, index int, name string, start time.Time) *Frame {
	c.Frames = max(c.Frames, 1)
	f := &Frame{Camera: c, grid: newGrid(c.Pointing, s.Width, s.Height), scene: s, index: index, rings: c.rings()}
	f.Exposure = &sky.Exposure{
		ID: fmt.Sprintf("sim-%d-%d", s.Seed, index), Name: name, Instrument: "simulator",
		Key:   sky.Key{Field: fmt.Sprint("sim", s.Seed), Detector: "1", Filter: "r"},
		Image: sky.NewImage(s.Width, s.Height), WCS: f.wcs(s), Start: start, Duration: 30 * time.Second,
		Gain: c.Gain * float64(c.Frames), ReadNoise: c.ReadNoise * math.Sqrt(float64(c.Frames)),
		Saturation: c.Saturation, ZeroPoint: c.ZeroPoint,
	}
	parallel.For(0, s.Height, func(_, y int) {
		first := f.SkyAt(0, float64(y))
		step := f.SkyAt(1, float64(y)) - first
		row := f.Image.Row(y)
		for x := range row {
			row[x] = float32(first + step*float64(x))
		}
	})
	return f
}

// unit maps the frame to −½…½ along both axes.
func (f *Frame) unit(x, y float64) (u, v float64) {
	return (x - f.centreX) / float64(f.scene.Width), (y - f.centreY) / float64(f.scene.Height)
}

// SkyAt returns the true sky at a pixel, in counts.
func (f *Frame) SkyAt(x, y float64) float64 {
	u, v := f.unit(x, y)
	return f.Camera.Sky * (1 + f.Camera.SkyGradient*(0.8*u+0.6*v))
}

// ScaleAt returns the counts that a source of unit Flux gives at a pixel.
func (f *Frame) ScaleAt(x, y float64) float64 {
	u, v := f.unit(x, y)
	return f.Camera.Scale * (1 - 2*f.Camera.Vignetting*(u*u+v*v))
}

// VarianceOf returns the true variance of a pixel whose mean is counts.
func (f *Frame) VarianceOf(counts float64) float64 {
	if f.Gain == 0 {
		return 0
	}
	return max(counts, 0)/f.Gain + f.ReadNoise*f.ReadNoise/(f.Gain*f.Gain)
}

func (f *Frame) blobsAt(dst []blob, x, y, widening float64) []blob {
	u, v := f.unit(x, y)
	return f.Camera.blobs(dst, f.rings, u, v, widening)
}

// Profile returns the true PSF at a pixel, of unit flux.
func (f *Frame) Profile(x, y float64) sky.PSFProfile {
	blobs := f.blobsAt(nil, x, y, 1)
	return func(dx, dy float64) (sum float64) {
		for _, b := range blobs {
			sum += b.at(dx, dy)
		}
		return sum
	}
}

// PSF tabulates the true PSF over the frame.
func (f *Frame) PSF() *sky.PSF {
	fwhm, degree := f.Camera.FWHM, 0
	if f.Camera.Variation != 0 {
		degree = 2
	}
	return sky.NewPSF(f.scene.Width, f.scene.Height, degree, int(6*fwhm)+2, fwhm, f.Profile)
}

// near reports whether a pixel is inside the frame by margin, or outside by less than −margin.
func (f *Frame) near(x, y, margin float64) bool {
	return x >= margin && y >= margin && x <= float64(f.scene.Width-1)-margin && y <= float64(f.scene.Height-1)-margin
}

// drawSources adds the light of sources, whose positions are on the field.
func (f *Frame) drawSources(sources []Source) {
	const bandRows = 128
	height := f.scene.Height
	bands := make([][]Source, (height+bandRows-1)/bandRows)
	rng := stream(f.scene.Seed, forWeather, f.index, 1)
	var blobs []blob
	for _, s := range sources {
		s.X, s.Y = f.FromField(s.X, s.Y)
		if !f.near(s.X, s.Y, -10*f.Camera.FWHM-6*s.Size) {
			continue
		}
		s.X, s.Y = s.X+f.Camera.Jitter*rng.NormFloat64(), s.Y+f.Camera.Jitter*rng.NormFloat64()
		s.Flux *= f.ScaleAt(s.X, s.Y) * (1 + f.Camera.FlatError*rng.NormFloat64())
		var reach float64
		blobs = f.shape(blobs, s)
		for _, b := range blobs {
			_, folds := b.depth(s.Flux)
			reach = max(reach, math.Abs(b.dy)+math.Sqrt(2*folds*b.yy))
		}
		for band := max(int(s.Y-reach), 0) / bandRows; band <= min(int(s.Y+reach), height-1)/bandRows; band++ {
			bands[band] = append(bands[band], s)
		}
	}
	parallel.Bands(0, height, bandRows, func(_, top, bottom int) {
		var blobs []blob
		for _, s := range bands[top/bandRows] {
			blobs = f.shape(blobs, s)
			for _, b := range blobs {
				canvas{f.Image.Pix, f.Image.Width, top, bottom}.draw(b, s.X, s.Y, s.Flux)
			}
		}
	})
}

// shape returns how a source looks, given in the frame's own pixels and counts.
func (f *Frame) shape(dst []blob, s Source) []blob {
	widening := 1.0
	if c := &f.Camera; c.Fattening != 0 && c.Saturation > 0 && s.Size == 0 {
		widening += c.Fattening * min(s.Flux/(1.5*c.FWHM*c.FWHM*c.Saturation), 1)
	}
	dst = f.blobsAt(dst, s.X, s.Y, widening)
	if s.Size == 0 {
		return dst
	}
	psf, outline := len(dst), f.shapeFromField(newEllipse(s.Size*s.Size, s.Ratio, s.Angle))
	for _, r := range s.galaxy() {
		for _, b := range dst[:psf] {
			dst = append(dst, blob{b.share * r.share, b.dx, b.dy, b.plus(outline.times(r.variance))})
		}
	}
	return append(dst[:0], dst[psf:]...)
}

func (f *Frame) canvas() canvas { return canvas{f.Image.Pix, f.Image.Width, 0, f.Image.Height} }

// drawPoint adds a point source, given in the frame's own pixels and counts.
func (f *Frame) drawPoint(x, y, counts float64) {
	for _, b := range f.blobsAt(nil, x, y, 1) {
		f.canvas().draw(b, x, y, counts)
	}
}

// readOut turns the light that fell into what the camera records.
func (f *Frame) readOut() {
	rng := stream(f.scene.Seed, forDefects, f.index, 0)
	f.addStrayLight(rng)
	if f.Gain > 0 {
		parallel.For(0, f.Image.Height, func(_, y int) { f.addNoise(f.Image.Row(y), stream(f.scene.Seed, forNoise, f.index, y)) })
	}
	f.addHits(rng)
	f.saturate()
	f.addDeadPixels(rng)
}

func (f *Frame) addNoise(row []float32, rng *rand.Rand) {
	const nearlyGaussian = 50 // electrons
	for x, counts := range row {
		electrons := max(float64(counts), 0) * f.Gain
		variance := f.ReadNoise * f.ReadNoise
		if electrons < nearlyGaussian {
			electrons = poisson(rng, electrons)
		} else {
			variance += electrons
		}
		row[x] = float32((electrons + math.Sqrt(variance)*rng.NormFloat64()) / f.Gain)
	}
}

// poisson draws by inverting the distribution, which suits a small mean.
func poisson(rng *rand.Rand, mean float64) (count float64) {
	chance := math.Exp(-mean)
	for left := rng.Float64() - chance; left > 0 && chance > 1e-30; left -= chance {
		count++
		chance *= mean / count
	}
	return count
}

package render

import (
	"image"
	"image/draw"
	"image/png"
	"io"

	"github.com/diastream/diastream/sky"
)

// Cutouts writes a PNG of three square stamps of one size, side by side. It keeps the middle ten
// FWHM or so of each, where that is known, so that a sharp source is not a speck.
func Cutouts(w io.Writer, science, reference, difference *sky.Image, scale, fwhm float64) error {
	side := min(science.Width, science.Height)
	if fwhm > 0 && 10*fwhm < float64(side) {
		side = min(side, max(31, int(10*fwhm)|1))
	}
	strip := image.NewGray(image.Rect(0, 0, 3*side, side))
	after, before := direct(science, reference, scale)
	for i, picture := range []*image.Gray{after, before, signed(difference)} {
		corner := picture.Rect.Max.Sub(image.Pt(side, side)).Div(2)
		draw.Draw(strip, image.Rect(i*side, 0, (i+1)*side, side), picture, corner, draw.Src)
	}
	return (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(w, strip)
}

package render

import (
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"io"
	"math"
	"slices"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gomedium"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// The layout of [Panels], in pixels of the picture.
const (
	largestPanel  = 1100
	smallestPanel = 400
	gutter        = 10
	captionHeight = 30
)

// Panels writes a PNG of science, reference and difference side by side. Alerts are ringed in all
// three; rejected candidates and forced measurements in the difference alone.
func Panels(w io.Writer, r *subtract.Result, candidates []detect.Candidate) error {
	science, bin := shrink(r.Science.Image, largestPanel)
	reference, _ := shrink(r.Aligned, largestPanel)
	reference = covered(reference, r.Mask, bin)
	difference, _ := shrink(r.Difference, largestPanel)
	zoom := (smallestPanel-1)/max(science.Width, science.Height) + 1
	width, height := max(science.Width*zoom, smallestPanel), science.Height*zoom

	s, err := newSheet(3*width+4*gutter, height+2*captionHeight)
	if err != nil {
		return err
	}
	captions := []string{"Science   " + r.Science.Name, "Reference   " + r.Reference.Name, "Difference"}
	after, before := direct(science, reference, r.Scale)
	for i, picture := range []*image.Gray{after, before, signed(difference)} {
		left := gutter + i*(width+gutter)
		panel := image.Rect(left, captionHeight, left+width, captionHeight+height)
		s.paste(picture, panel.Min, zoom)
		s.write(captions[i], left, captionHeight-10, width)
		for _, c := range candidates {
			if c.Alert || i == 2 {
				scale := float64(zoom) / float64(bin)
				ink, radius := ringFor(c)
				s.ring(panel, float64(left)+(c.X+0.5)*scale, float64(panel.Max.Y)-(c.Y+0.5)*scale, radius, ink)
			}
		}
	}
	left, baseline := gutter, height+2*captionHeight-10
	for i, label := range []string{"brighter", "fainter", "rejected", "forced"} {
		s.ring(s.Rect, float64(left+6), float64(baseline-5), 5, inkBrighter+uint8(i))
		left += 40 + s.write(label, left+18, baseline, width)
	}
	if r.Fault != "" {
		s.write("Bad subtraction: "+r.Fault, left, baseline, 2*width)
	}
	return (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(w, s.Paletted)
}

// covered returns a copy of the binned reference that is NaN beyond its edge, where it only repeats itself.
func covered(reference *sky.Image, mask *sky.Mask, bin int) *sky.Image {
	out := &sky.Image{Width: reference.Width, Height: reference.Height, Pix: slices.Clone(reference.Pix)}
	for i := range out.Pix {
		if mask.At(i%out.Width*bin+bin/2, i/out.Width*bin+bin/2)&sky.MaskNoReference != 0 {
			out.Pix[i] = float32(math.NaN())
		}
	}
	return out
}

func ringFor(c detect.Candidate) (ink uint8, radius float64) {
	switch {
	case c.Forced:
		return inkForced, 15
	case !c.Alert:
		return inkRejected, 7
	case c.Flux < 0:
		return inkFainter, 12
	}
	return inkBrighter, 12
}

// A sheet's palette is greys followed by a few inks. One byte a pixel makes the PNG three times
// smaller and quicker than full colour.
const (
	greys       = 128
	inkText     = greys - 16
	inkPaper    = 6
	inkBrighter = greys
	inkFainter  = greys + 1
	inkRejected = greys + 2
	inkForced   = greys + 3
)

type sheet struct {
	*image.Paletted
	face font.Face
}

func newSheet(width, height int) (sheet, error) {
	var palette color.Palette
	for level := range greys {
		palette = append(palette, color.Gray{Y: uint8(level * 255 / (greys - 1))})
	}
	palette = append(palette, color.RGBA{255, 184, 48, 255}, color.RGBA{64, 200, 255, 255},
		color.RGBA{200, 70, 90, 255}, color.RGBA{90, 235, 140, 255})
	s := sheet{Paletted: image.NewPaletted(image.Rect(0, 0, width, height), palette)}
	for i := range s.Pix {
		s.Pix[i] = inkPaper
	}
	typeface, err := opentype.Parse(gomedium.TTF)
	if err == nil {
		s.face, err = opentype.NewFace(typeface, &opentype.FaceOptions{Size: 14, DPI: 72, Hinting: font.HintingFull})
	}
	if err != nil {
		return s, fmt.Errorf("loading the caption font: %w", err)
	}
	return s, nil
}

func (s sheet) paste(picture *image.Gray, at image.Point, zoom int) {
	for y := range picture.Rect.Dy() * zoom {
		from, to := picture.Pix[y/zoom*picture.Stride:], s.Pix[s.PixOffset(at.X, at.Y+y):]
		for x := range picture.Rect.Dx() * zoom {
			to[x] = from[x/zoom] / (256 / greys)
		}
	}
}

// write sets as much of a caption as fits in width, and returns the width that it took.
func (s sheet) write(caption string, left, baseline, width int) int {
	strip := image.NewGray(image.Rect(left, baseline-16, left+width, baseline+6))
	draw.Draw(strip, strip.Rect, image.NewUniform(s.Palette[inkPaper]), image.Point{}, draw.Src)
	pen := font.Drawer{Dst: strip, Src: image.NewUniform(s.Palette[inkText]), Face: s.face, Dot: fixed.P(left, baseline)}
	pen.DrawString(caption)
	s.paste(strip, strip.Rect.Min, 1)
	return pen.Dot.X.Ceil() - left
}

func (s sheet) ring(clip image.Rectangle, x, y, radius float64, ink uint8) {
	if math.IsNaN(x + y) {
		return
	}
	halfWidth := 0.4 + radius/20
	box := image.Rect(int(x), int(y), int(x)+1, int(y)+1).Inset(-int(radius) - 2).Intersect(clip)
	for row := box.Min.Y; row < box.Max.Y; row++ {
		for column := box.Min.X; column < box.Max.X; column++ {
			if math.Abs(math.Hypot(float64(column)+0.5-x, float64(row)+0.5-y)-radius) <= halfWidth {
				s.SetColorIndex(column, row, ink)
			}
		}
	}
}

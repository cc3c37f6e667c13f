package alerts

import (
	"bytes"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

const (
	cutoutSize = 63
	fitsBlock  = 2880
)

// stamps cuts the images out once for all formats.
func (s *source) stamps() *detect.Cutouts {
	if s.cutouts == nil {
		s.cutouts = new(s.exposure.Cutouts(s.X, s.Y, cutoutSize))
	}
	return s.cutouts
}

// localWCS returns the cards of a tangent plane at the detection, for a stamp whose first pixel is
// the science's (x0, y0). Across a stamp it is as good as the full solution, and it is short.
func (s *source) localWCS(x0, y0 int) []fits.Card {
	ra, dec, ok := s.exposure.ToSky(s.X, s.Y)
	if !ok {
		return nil
	}
	eastX, northX := s.exposure.tangentStep(s.X, s.Y, 1, 0)
	eastY, northY := s.exposure.tangentStep(s.X, s.Y, 0, 1)
	if !finite(eastX + northX + eastY + northY) {
		return nil
	}
	return []fits.Card{
		{Key: "CTYPE1", Value: "RA---TAN"}, {Key: "CTYPE2", Value: "DEC--TAN"}, {Key: "RADESYS", Value: "ICRS"},
		{Key: "CRVAL1", Value: ra}, {Key: "CRVAL2", Value: dec}, {Key: "LONPOLE", Value: 180},
		{Key: "CRPIX1", Value: s.X - float64(x0) + 1}, {Key: "CRPIX2", Value: s.Y - float64(y0) + 1},
		{Key: "CD1_1", Value: eastX}, {Key: "CD1_2", Value: eastY}, {Key: "CD2_1", Value: northX}, {Key: "CD2_2", Value: northY},
	}
}

func (s *source) nativeCutouts() (*Cutouts, error) {
	c := s.stamps()
	cards := append(s.localWCS(c.X0, c.Y0), fits.Card{Key: "LTV1", Value: -c.X0}, fits.Card{Key: "LTV2", Value: -c.Y0})
	files, err := fitsFiles(cards, c.Science, c.Reference, c.Difference)
	if err != nil {
		return nil, err
	}
	return &Cutouts{files[0], files[1], files[2]}, nil
}

// fitsFiles writes each of some images of one size as a file with the same cards.
func fitsFiles(cards []fits.Card, images ...*sky.Image) ([][]byte, error) {
	files := make([][]byte, len(images))
	for i, image := range images {
		file := bytes.NewBuffer(make([]byte, 0, 2*fitsBlock+4*len(image.Pix)))
		if err := fits.Write(file, fits.Image("", image, cards...)); err != nil {
			return nil, err
		}
		files[i] = file.Bytes()
	}
	return files, nil
}

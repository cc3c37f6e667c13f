package alerts

import (
	"encoding/binary"
	"slices"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

const cutoutSize = 63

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

// appendFile appends a FITS file as Avro bytes, and returns the file too.
func appendFile(dst []byte, template fits.Template, images ...*sky.Image) (all, file []byte) {
	dst = template.Append(binary.AppendVarint(dst, int64(template.Size())), images...)
	return dst, slices.Clip(dst[len(dst)-template.Size():])
}

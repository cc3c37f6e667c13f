package alerts

import (
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

//go:embed schemas/ztf-4.02.avsc
var ztfSchema string

const ztfBands = "gri"

type ztfEncoder struct {
	container
	options                     *Options
	cutout                      fits.Template
	candidate, previous, forced layout[entry]
}

func newZTFEncoder(o *Options) (encoder, error) {
	z := &ztfEncoder{options: o}
	var errs [5]error
	z.container, errs[0] = newContainer(ztfSchema)
	z.candidate, errs[1] = newLayout(ztfSchema, "candidate", ztfCandidateColumns())
	z.previous, errs[2] = newLayout(ztfSchema, "prv_candidate", ztfPreviousColumns())
	z.forced, errs[3] = newLayout(ztfSchema, "fp_hist", ztfForcedColumns())
	z.cutout, errs[4] = fits.NewTemplate(fits.Image("", sky.NewImage(cutoutSize, cutoutSize), fits.Card{Key: "BUNIT", Value: "DN"}))
	return z, errors.Join(errs[:]...)
}

func (*ztfEncoder) format() Format          { return ZTF }
func (*ztfEncoder) lack(e *exposure) string { return e.surveyLack(ztfBands) }

func (z *ztfEncoder) topic(e *exposure) string {
	return z.options.Topics.ZTF + e.visit.Start.UTC().Format("_20060102_") + "programid1"
}

func (z *ztfEncoder) encode(s *source) ([]byte, error) {
	c := s.stamps()
	difference := c.Difference
	if s.Flux < 0 { // ZTF shows a source that faded as reference minus science
		difference = sky.NewImage(cutoutSize, cutoutSize)
		for i, v := range c.Difference.Pix {
			difference.Pix[i] = -v
		}
	}
	images := [3]*sky.Image{c.Science, c.Reference, difference}
	entries := s.entries(ztfBands)
	own := &entries[len(entries)-1]
	return z.wrap(1500+340*len(entries)+3*z.cutout.Size(), func(dst []byte) ([]byte, error) {
		dst = appendText(appendText(appendText(dst, "4.02"), "diastream"), s.alert.ObjectID)
		dst = z.candidate.append(binary.AppendVarint(dst, s.id), own)
		dst = z.previous.appendArray(dst, entries[:len(entries)-1], constant[entry](true))
		dst = z.forced.appendArray(dst, entries, (*entry).measured)
		for i, name := range []string{"targ_sci", "ref", "targ_scimref"} {
			dst = appendText(append(dst, branchValue), fmt.Sprintf("candid%d_pid%d_%s.fits.gz", s.id, own.visit.id, name))
			dst = z.appendGzip(dst, images[i])
		}
		return dst, nil
	})
}

// appendGzip appends, as Avro bytes, a gzip file of one stored block. Deflating noise would save
// little, for more time than all the rest of the alert takes.
func (z *ztfEncoder) appendGzip(dst []byte, image *sky.Image) []byte {
	const header = "\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff" + "\x01" // and the mark of a last, stored block
	size := z.cutout.Size()
	dst = append(binary.AppendVarint(dst, int64(len(header)+4+size+8)), header...)
	dst = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(dst, uint16(size)), ^uint16(size))
	dst = z.cutout.Append(dst, image)
	dst = binary.LittleEndian.AppendUint32(dst, crc32.ChecksumIEEE(dst[len(dst)-size:]))
	return binary.LittleEndian.AppendUint32(dst, uint32(size))
}

package alerts

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/twmb/avro"
	"github.com/twmb/avro/ocf"

	"github.com/diastream/diastream/internal/fits"
)

//go:embed schemas/diastream.avsc
var nativeSchema string

type native struct {
	schema *avro.Schema
	container
}

var parsedNative = sync.OnceValues(func() (n native, err error) {
	if n.schema, err = avro.Parse(nativeSchema); err == nil {
		n.container, err = newContainer(nativeSchema)
	}
	return n, err
})

type avroEncoder struct {
	native
	options *Options
}

func newAvroEncoder(o *Options) (encoder, error) {
	n, err := parsedNative()
	return avroEncoder{n, o}, err
}

func (avroEncoder) format() Format           { return Avro }
func (avroEncoder) lack(*exposure) string    { return "" }
func (a avroEncoder) topic(*exposure) string { return a.options.Topics.Avro }

// encode writes the cutouts, which are the last field and most of the bytes, straight into the
// message. The alert's own then share its memory.
func (a avroEncoder) encode(s *source) ([]byte, error) {
	c := s.stamps()
	cards := append(s.localWCS(c.X0, c.Y0), fits.Card{Key: "LTV1", Value: -c.X0}, fits.Card{Key: "LTV2", Value: -c.Y0})
	template, err := fits.NewTemplate(fits.Image("", c.Science, cards...))
	if err != nil {
		return nil, err
	}
	pointSize := 110 + len(s.exposure.visit.ExposureID) + len(s.exposure.visit.File)
	return a.wrap(1000+pointSize*len(s.points)+3*template.Size(), func(dst []byte) ([]byte, error) {
		dst, err := a.schema.AppendEncode(dst, s.alert)
		if err != nil {
			return nil, err
		}
		files := new(Cutouts)
		dst[len(dst)-1], s.alert.Cutouts = branchValue, files
		dst, files.Science = appendFile(dst, template, c.Science)
		dst, files.Reference = appendFile(dst, template, c.Reference)
		dst, files.Difference = appendFile(dst, template, c.Difference)
		return dst, nil
	})
}

type jsonEncoder struct{ options *Options }

func (jsonEncoder) format() Format                   { return JSON }
func (jsonEncoder) lack(*exposure) string            { return "" }
func (j jsonEncoder) topic(*exposure) string         { return j.options.Topics.JSON }
func (jsonEncoder) encode(s *source) ([]byte, error) { return json.Marshal(s.alert) }

// Decode reads a message in our own format, as Avro or as JSON, from this or an earlier release.
func Decode(message []byte) (*Alert, error) {
	a := new(Alert)
	var err error
	switch {
	case bytes.HasPrefix(message, []byte(containerMagic)):
		err = decodeAvro(message, a)
	case bytes.HasPrefix(message, []byte("{")):
		err = json.Unmarshal(message, a)
	default:
		err = errors.New("it is neither an Avro container nor JSON")
	}
	switch {
	case a.Version > Version:
		return nil, fmt.Errorf("an alert of version %d, but this release reads up to %d: upgrade diastream", a.Version, Version)
	case err != nil:
		return nil, fmt.Errorf("not a diastream alert: %w", err)
	case a.Version < 1 || a.AlertID == "":
		return nil, errors.New("not a diastream alert: it has no version or no identifier")
	}
	return a, nil
}

func decodeAvro(message []byte, a *Alert) error {
	n, err := parsedNative()
	if err != nil {
		return err
	}
	// A message of this release needs no parsing of its schema, which is most of the work.
	if block, ours := bytes.CutPrefix(message, n.header); ours && len(block) > 1 {
		record := block[1:]
		for len(record) > 1 && record[0] >= 0x80 {
			record = record[1:]
		}
		rest, err := n.schema.Decode(record[1:], a)
		if err == nil && !bytes.Equal(rest, n.marker) {
			err = errors.New("it does not end with its marker")
		}
		return err
	}
	reader, err := ocf.NewReader(bytes.NewReader(message), ocf.WithReaderSchema(n.schema))
	if err != nil {
		return err
	}
	defer reader.Close()
	return reader.Decode(a)
}

package fits

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// Plane is an image to be written. The first of a file goes into the primary HDU.
type Plane struct {
	name   string
	axes   []int
	cards  []Card
	bitpix int
	data   []byte // in the machine's byte order
}

// Image returns a plane of 32-bit floats. Its name, which may be empty, becomes EXTNAME.
func Image(name string, m *sky.Image, cards ...Card) Plane {
	return Floats(name, m.Pix, []int{m.Width, m.Height}, cards...)
}

// Floats returns a plane of 32-bit floats with any number of axes, NAXIS1 first.
func Floats(name string, values []float32, axes []int, cards ...Card) Plane {
	return Plane{name, axes, cards, -32, bytesOf(values)}
}

// The card by which a mask says that it holds [sky.MaskBits], and its value.
const (
	MaskCard   = "MASKBITS"
	MaskFormat = "diastream 1"
)

// Mask returns a plane of bytes.
func Mask(name string, m *sky.Mask, cards ...Card) Plane {
	cards = append(slices.Clip(cards), Card{Key: MaskCard, Value: MaskFormat, Comment: "what the bits mean"})
	return Plane{name, []int{m.Width, m.Height}, cards, 8, bytesOf(m.Bits)}
}

func (p Plane) header(index, count int) ([]byte, error) {
	cards := []Card{{Key: "SIMPLE", Value: true}, {Key: "BITPIX", Value: p.bitpix}, {Key: "NAXIS", Value: len(p.axes)}}
	size := int(pixelSize(p.bitpix))
	for i, length := range p.axes {
		cards = append(cards, Card{Key: fmt.Sprint("NAXIS", i+1), Value: length})
		size *= length
	}
	if size != len(p.data) {
		return nil, fmt.Errorf("HDU %d has axes %v but %d bytes of pixels", index, p.axes, len(p.data))
	}
	if index > 0 {
		cards[0] = Card{Key: "XTENSION", Value: "IMAGE"}
		cards = append(cards, Card{Key: "PCOUNT", Value: 0}, Card{Key: "GCOUNT", Value: 1})
	} else if count > 1 {
		cards = append(cards, Card{Key: "EXTEND", Value: true})
	}
	if p.name != "" {
		cards = append(cards, Card{Key: "EXTNAME", Value: p.name})
	}
	header := make([]byte, 0, blockSize)
	continued := false
	for _, card := range slices.Concat(cards, p.cards) {
		records, err := formatCard(card)
		if err != nil {
			return nil, err
		}
		continued = continued || len(records) > cardSize && strings.HasPrefix(records[cardSize:], "CONTINUE")
		header = append(header, records...)
	}
	if continued {
		header = fmt.Appendf(header, "%-80s", "LONGSTRN= 'OGIP 1.0'")
	}
	header = append(header, "END"...)
	return append(header, bytes.Repeat([]byte{' '}, padding(len(header)))...), nil
}

func padding[T int | int64](size T) T { return (blockSize - size%blockSize) % blockSize }

func (p Plane) write(w io.Writer, header []byte) error {
	if _, err := w.Write(header); err != nil {
		return err
	}
	buffer := make([]byte, max(blockSize, min(chunkSize, len(p.data))))
	for chunk := range slices.Chunk(p.data, len(buffer)) {
		if p.bitpix == -32 {
			simd.Swap32(buffer[:len(chunk)], chunk)
			chunk = buffer[:len(chunk)]
		}
		if _, err := w.Write(chunk); err != nil {
			return err
		}
	}
	clear(buffer[:blockSize])
	_, err := w.Write(buffer[:padding(len(p.data))])
	return err
}

func headers(planes []Plane) ([][]byte, error) {
	if len(planes) == 0 {
		return nil, errors.New("a FITS file needs at least one image")
	}
	all := make([][]byte, len(planes))
	for i, p := range planes {
		var err error
		if all[i], err = p.header(i, len(planes)); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// Write writes planes as one FITS file.
func Write(w io.Writer, planes ...Plane) error {
	all, err := headers(planes)
	for i := 0; err == nil && i < len(planes); i++ {
		err = planes[i].write(w, all[i])
	}
	return err
}

// WriteFile writes planes, all at once, as one FITS file, making its folder if need be. The file
// appears whole or not at all.
func WriteFile(path string, planes ...Plane) error {
	all, err := headers(planes)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	// Not os.CreateTemp, whose files only their owner may read.
	hidden := filepath.Join(filepath.Dir(path), "."+rand.Text()[:12]+".part")
	file, err := os.OpenFile(hidden, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	offsets := make([]int64, len(planes)+1)
	for i, p := range planes {
		offsets[i+1] = offsets[i] + int64(len(all[i])+len(p.data)+padding(len(p.data)))
	}
	err = forEach(0, len(planes), func(_, i int) error {
		return planes[i].write(io.NewOffsetWriter(file, offsets[i]), all[i])
	})
	if err = errors.Join(err, file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		os.Remove(file.Name())
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return nil
}

// forEach is [parallel.For] for work that can fail. A worker stops at its first error.
func forEach(threads, n int, do func(worker, i int) error) error {
	failures := make([]error, parallel.Workers(threads))
	parallel.For(threads, n, func(worker, i int) {
		if failures[worker] == nil {
			failures[worker] = do(worker, i)
		}
	})
	for _, err := range failures {
		if err != nil {
			return err
		}
	}
	return nil
}

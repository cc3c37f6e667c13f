package cache

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/diastream/diastream/sky"
)

// A reference lies on a shelf of its own: a head, and its planes in pieces. Redis serves pieces of
// 1 MiB many times faster than one large value.
const (
	pixelsPrefix = "pixels:"
	pieceBytes   = 1 << 20
)

var errEvicted = errors.New("its pixels were evicted")

// newPixelShelf returns a name that tells its age, so that [Store.Prune] spares one being filled.
func newPixelShelf(now time.Time) string {
	return fmt.Sprintf("%s%d:%s", pixelsPrefix, now.Unix(), rand.Text()[:10])
}

// head is all of a reference but its pixels.
type head struct {
	exposure             sky.Exposure
	width, height        int
	hasMask, hasVariance bool
	cards                []sky.Card
	analysis             []byte // in gob, which lets the analysis gain fields
}

func (h *head) layout(c *codec) {
	e := &h.exposure
	c.strings(&e.ID, &e.Name, &e.Instrument)
	c.key(&e.Key)
	c.time(&e.Start)
	integer(c, &e.Duration)
	c.doubles(&e.Gain, &e.ReadNoise, &e.Saturation, &e.ZeroPoint)
	each(c, &e.Warnings, func(s *string) { c.strings(s) })
	c.ints(&h.width, &h.height)
	c.flag(&h.hasMask)
	c.flag(&h.hasVariance)
	each(c, &h.cards, c.card)
	c.bytes(&h.analysis)
}

func (c *codec) card(card *sky.Card) {
	text, isText := card.Value.(string)
	number, _ := card.Value.(float64)
	c.strings(&card.Key)
	if c.flag(&isText); isText {
		c.strings(&text)
		card.Value = text
	} else {
		c.doubles(&number)
		card.Value = number
	}
}

// piece is a run of one plane's pixels. One of floats and bits is set.
type piece struct {
	name   string
	floats []float32
	bits   []sky.MaskBits
}

func pieces(e *sky.Exposure) (all []piece) {
	add := func(plane string, p piece) {
		p.name = fmt.Sprint(plane, ":", len(all))
		all = append(all, p)
	}
	for floats := range slices.Chunk(e.Image.Pix, pieceBytes/4) {
		add("image", piece{floats: floats})
	}
	if e.Variance != nil {
		for floats := range slices.Chunk(e.Variance.Pix, pieceBytes/4) {
			add("variance", piece{floats: floats})
		}
	}
	if e.Mask != nil {
		for bits := range slices.Chunk(e.Mask.Bits, pieceBytes) {
			add("mask", piece{bits: bits})
		}
	}
	return all
}

// layout stores the piece's name too, so that one in the wrong slot is caught.
func (p piece) layout(c *codec) {
	name := p.name
	if c.strings(&name); !c.reading {
		for _, v := range p.floats {
			c.buf = binary.LittleEndian.AppendUint32(c.buf, math.Float32bits(v))
		}
		for _, v := range p.bits {
			c.buf = append(c.buf, byte(v))
		}
		return
	}
	raw := c.take(4*len(p.floats) + len(p.bits))
	if raw == nil || name != p.name {
		c.fail()
		return
	}
	for i := range p.floats {
		p.floats[i] = math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i:]))
	}
	for i := range p.bits {
		p.bits[i] = sky.MaskBits(raw[i])
	}
}

// writePixels fills a new shelf, and returns a digest of the planes and their size in memory.
func (s *Store) writePixels(ctx context.Context, shelf string, ref *sky.Reference) (digest string, size int64, err error) {
	h := head{exposure: ref.Exposure, width: ref.Image.Width, height: ref.Image.Height, hasMask: ref.Mask != nil, hasVariance: ref.Variance != nil}
	if ref.WCS != nil {
		h.cards = ref.WCS.Cards()
	}
	var analysis bytes.Buffer
	if err := gob.NewEncoder(&analysis).Encode(ref.Analysis); err != nil {
		return "", 0, fmt.Errorf("encoding the reference's analysis: %w", err)
	}
	h.analysis = analysis.Bytes()

	hash := xxh3.New()
	values := []change{{slot{shelf, "head"}, seal(len(h.analysis), h.layout)}}
	for _, p := range pieces(&ref.Exposure) {
		value := seal(4*len(p.floats)+len(p.bits)+32, p.layout)
		_, _ = hash.Write(value) // a hash takes everything
		values = append(values, change{slot{shelf, p.name}, value})
	}
	for _, c := range values {
		size += int64(len(c.value))
	}
	return fmt.Sprintf("%016x", hash.Sum64()), size, s.references.fill(ctx, shelf, values)
}

func (s *Store) readPixels(ctx context.Context, info ReferenceInfo) (*sky.Reference, error) {
	read := func(name string, layout func(*codec)) error {
		at := slot{info.shelf, name}
		value, err := readOne(ctx, s.references, at)
		if err != nil {
			return err
		}
		if value == nil {
			return errEvicted
		}
		return unseal(at, value, layout)
	}
	var h head
	if err := read("head", h.layout); err != nil {
		return nil, err
	}
	ref, err := h.reference(info)
	if err != nil {
		return nil, fmt.Errorf("%w: %s: %w", ErrCorrupt, info.shelf, err)
	}
	for _, p := range pieces(&ref.Exposure) {
		if err := read(p.name, p.layout); err != nil {
			return nil, err
		}
	}
	return ref, nil
}

// reference returns a reference with empty planes.
func (h *head) reference(info ReferenceInfo) (ref *sky.Reference, err error) {
	if h.width != info.Width || h.height != info.Height {
		return nil, fmt.Errorf("%d×%d pixels where the catalog says %d×%d", h.width, h.height, info.Width, info.Height)
	}
	ref = &sky.Reference{Exposure: h.exposure}
	if err := gob.NewDecoder(bytes.NewReader(h.analysis)).Decode(&ref.Analysis); err != nil {
		return nil, err
	}
	if len(h.cards) > 0 {
		if ref.WCS, err = sky.NewWCS(h.cards); err != nil {
			return nil, err
		}
	}
	ref.Image = sky.NewImage(h.width, h.height)
	if h.hasVariance {
		ref.Variance = sky.NewImage(h.width, h.height)
	}
	if h.hasMask {
		ref.Mask = sky.NewMask(h.width, h.height)
	}
	return ref, nil
}

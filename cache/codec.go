package cache

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"time"
)

// formatVersion is the first byte of every stored value. The last four are the CRC-32 of the rest.
const formatVersion = 1

// codec writes or reads the stored form of values, so that one function lays out each type for
// both directions. Integers are varints, floats little-endian, and lists and strings follow
// their length. After the first failure, reads give zeros.
type codec struct {
	buf     []byte
	reading bool
	failed  bool
}

// seal returns a stored value with the content that layout writes.
func seal(sizeHint int, layout func(*codec)) []byte {
	c := codec{buf: append(make([]byte, 0, sizeHint+5), formatVersion)}
	layout(&c)
	return binary.LittleEndian.AppendUint32(c.buf, crc32.ChecksumIEEE(c.buf))
}

// unseal checks the value that was stored in a slot, and reads it with layout.
func unseal(at slot, value []byte, layout func(*codec)) error {
	end := len(value) - 4
	if end < 1 || crc32.ChecksumIEEE(value[:end]) != binary.LittleEndian.Uint32(value[end:]) {
		return fmt.Errorf("%w: %s %q fails its checksum", ErrCorrupt, at.shelf, at.name)
	}
	if value[0] > formatVersion {
		return fmt.Errorf("%w: %s has format %d, and this release reads up to %d", ErrNewerFormat, at.shelf, value[0], formatVersion)
	}
	c := codec{buf: value[1:end], reading: true}
	if layout(&c); c.failed || len(c.buf) > 0 {
		return fmt.Errorf("%w: %s %q is malformed", ErrCorrupt, at.shelf, at.name)
	}
	return nil
}

func (c *codec) fail() { c.failed, c.buf = true, nil }

// take returns the next n bytes, or nil if there are too few.
func (c *codec) take(n int) []byte {
	if n < 0 || n > len(c.buf) {
		c.fail()
		return nil
	}
	taken := c.buf[:n:n]
	c.buf = c.buf[n:]
	return taken
}

func integer[T ~int | ~int32 | ~int64 | ~uint8](c *codec, v *T) {
	if !c.reading {
		c.buf = binary.AppendVarint(c.buf, int64(*v))
		return
	}
	value, n := binary.Varint(c.buf)
	if n <= 0 {
		c.fail()
		return
	}
	*v, c.buf = T(value), c.buf[n:]
}

func (c *codec) ints(values ...*int) {
	for _, v := range values {
		integer(c, v)
	}
}

func (c *codec) flag(v *bool) {
	var n uint8
	if *v {
		n = 1
	}
	if integer(c, &n); c.reading {
		*v = n != 0
	}
}

// time stores Unix seconds and nanoseconds, which hold the zero time too.
func (c *codec) time(t *time.Time) {
	seconds, nanoseconds := t.Unix(), int64(t.Nanosecond())
	integer(c, &seconds)
	if integer(c, &nanoseconds); c.reading {
		*t = time.Unix(seconds, nanoseconds).UTC()
	}
}

func (c *codec) doubles(values ...*float64) {
	for _, v := range values {
		if !c.reading {
			c.buf = binary.LittleEndian.AppendUint64(c.buf, math.Float64bits(*v))
		} else if b := c.take(8); b != nil {
			*v = math.Float64frombits(binary.LittleEndian.Uint64(b))
		}
	}
}

// singles stores each value as a float32.
func (c *codec) singles(values ...*float64) {
	for _, v := range values {
		if !c.reading {
			c.buf = binary.LittleEndian.AppendUint32(c.buf, math.Float32bits(float32(*v)))
		} else if b := c.take(4); b != nil {
			*v = float64(math.Float32frombits(binary.LittleEndian.Uint32(b)))
		}
	}
}

// bytes reads without copying.
func (c *codec) bytes(v *[]byte) {
	n := len(*v)
	if integer(c, &n); !c.reading {
		c.buf = append(c.buf, *v...)
	} else if *v = nil; n != 0 {
		*v = c.take(n)
	}
}

// strings leaves a string alone if it already has the value read, which saves an allocation.
func (c *codec) strings(values ...*string) {
	for _, v := range values {
		n := len(*v)
		if integer(c, &n); !c.reading {
			c.buf = append(c.buf, *v...)
		} else if b := c.take(n); string(b) != *v {
			*v = string(b)
		}
	}
}

// each stores a list whose items take at least a byte.
func each[T any](c *codec, list *[]T, layout func(*T)) {
	n := len(*list)
	if integer(c, &n); c.reading {
		if *list = nil; n < 0 || n > len(c.buf) {
			c.fail()
		} else if n > 0 {
			*list = make([]T, n)
		}
	}
	for i := range *list {
		layout(&(*list)[i])
	}
}

// optional stores a pointer that may be nil.
func optional[T any](c *codec, p **T, layout func(*T)) {
	present := *p != nil
	if c.flag(&present); !present {
		return
	}
	if c.reading {
		*p = new(T)
	}
	layout(*p)
}

// extend returns a stored value with more content after that of an old one, which may be nil.
// It has no need to decode the old content.
func extend(at slot, old []byte, layout func(*codec)) ([]byte, error) {
	var content []byte
	if old != nil {
		if err := unseal(at, old, func(c *codec) { content = c.take(len(c.buf)) }); err != nil {
			return nil, err
		}
	}
	return seal(len(content)+32, func(c *codec) {
		c.buf = append(c.buf, content...)
		layout(c)
	}), nil
}

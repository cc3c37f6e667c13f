// Package fits reads and writes the images of FITS files.
//
// The reader takes every BITPIX, gzipped files and tile compression, and forgives sloppy cards. It
// checks what a header claims against the file's size and [Limits] before it allocates anything.
package fits

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
)

// Why a file is refused. Errors wrap these and add the figures.
var (
	ErrNotFITS   = errors.New("not a FITS file")
	ErrTruncated = errors.New("the file is truncated")
	ErrCorrupt   = errors.New("the file is corrupt")
	ErrTooLarge  = errors.New("over the size limit")
)

const (
	maxHeaderBytes = 8 << 20 // of one HDU
	maxCards       = 1 << 20 // of a whole file
	maxHDUs        = 1 << 12
)

// Limits bounds what a file may cost.
type Limits struct {
	MaxPixels int64 // in one image; 2²⁸ (16384 × 16384) if 0
	MaxBytes  int64 // in a gzipped file, once unpacked; 2 GiB if 0
}

// File is the HDUs of a FITS file. Pixels are read on demand.
type File struct {
	HDUs []*HDU
	// Damage is why the file could not be read to its end, or nil if it is whole.
	Damage error
}

// source is a file's bytes.
type source interface {
	io.ReaderAt
	Size() int64
}

// Open reads every header of a file, which may be gzipped.
func Open(r io.ReaderAt, size int64, limits Limits) (*File, error) {
	limits = Limits{cmp.Or(limits.MaxPixels, 1<<28), cmp.Or(limits.MaxBytes, 2<<30)}
	var content source = io.NewSectionReader(r, 0, size)
	var packed *unpacking
	start, err := peek(content, 0)
	if err == nil && bytes.HasPrefix(start, []byte{0x1f, 0x8b}) {
		packed = newUnpacking(io.NewSectionReader(r, 0, size), limits.MaxBytes)
		content = packed
		start, err = peek(content, 0)
	}
	if err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(start, []byte("SIMPLE")) {
		return nil, notFITS(start)
	}
	f := new(File)
	if err := cmp.Or(f.readHDUs(content, packed, limits), packed.failure()); err != nil {
		return nil, err
	}
	return f, nil
}

func (f *File) readHDUs(content source, packed *unpacking, limits Limits) error {
	for offset, cards := int64(0), 0; ; {
		var next []byte
		hdu, err := readHDU(content, offset, len(f.HDUs), limits)
		if err == nil {
			if err := packed.admit(hdu); err != nil {
				return err
			}
			f.HDUs, cards = append(f.HDUs, hdu), cards+len(hdu.Header)
			offset = hdu.offset + hdu.size + padding(hdu.size)
			next, err = peek(content, offset)
		}
		switch {
		case err != nil && len(f.HDUs) == 0:
			return err
		case err != nil:
			f.Damage = err
		case hdu.offset+hdu.size > content.Size() && hdu.size > 0:
			f.Damage = fmt.Errorf("%w: it has %d bytes, and HDU %d needs %d", ErrTruncated, content.Size(), hdu.Index, hdu.offset+hdu.size)
		case len(next) == 0 || !bytes.HasPrefix([]byte("XTENSION"), next): // the end, or padding
		case len(f.HDUs) >= maxHDUs || cards > maxCards:
			f.Damage = fmt.Errorf("%w of %d HDUs and %d cards", ErrTooLarge, maxHDUs, maxCards)
		default:
			continue
		}
		return nil
	}
}

// peek returns up to 8 bytes.
func peek(r io.ReaderAt, offset int64) ([]byte, error) {
	start := make([]byte, 8)
	n, err := r.ReadAt(start, offset)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return start[:n], err
}

func notFITS(start []byte) error {
	if len(start) == 0 {
		return fmt.Errorf("%w: it is empty", ErrNotFITS)
	}
	for magic, kind := range map[string]string{
		"BZh": "compressed with bzip2; unpack it", "\xfd7zXZ": "compressed with xz; unpack it",
		"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it", "\x1f\x9d": "compressed with compress; unpack it",
		"PK\x03\x04": "a zip archive; unpack it", "XISF": "XISF; save it as FITS", "<": "HTML or XML",
		"\x89PNG": "a PNG picture", "\xff\xd8\xff": "a JPEG picture", "II*\x00": "TIFF or a camera's raw file",
		"MM\x00*": "TIFF or a camera's raw file", "version ": "a Git LFS pointer; run git lfs pull",
	} {
		if bytes.HasPrefix(start, []byte(magic)) {
			return fmt.Errorf("%w: it is %s", ErrNotFITS, kind)
		}
	}
	return fmt.Errorf("%w: it begins with %q and not SIMPLE", ErrNotFITS, start)
}

// readFull fills dst from an offset that is known to be inside the file.
func readFull(r io.ReaderAt, dst []byte, offset int64) error {
	n, err := r.ReadAt(dst, offset)
	switch {
	case n == len(dst):
		return nil
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%w: it ends at byte %d", ErrTruncated, offset+int64(n))
	}
	return err
}

// product multiplies sizes that are not negative, and saturates far short of overflow.
func product(factors ...int64) int64 {
	const most = math.MaxInt64 / 4
	result := int64(1)
	for _, factor := range factors {
		if factor != 0 && result > most/factor {
			result = most
		} else {
			result *= factor
		}
	}
	return result
}

package fits

import (
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
)

// unpacking is a gzipped file, unpacked into memory only as far as its headers lead. It is held in
// pieces so that nothing is copied twice. Reading what is already unpacked is safe for concurrent use.
type unpacking struct {
	stream *gzip.Reader
	limit  int64
	pieces [][]byte // of chunkSize
	size   int64
	ended  error // io.EOF, or what is wrong with the stream
}

func newUnpacking(packed io.Reader, limit int64) *unpacking {
	stream, err := gzip.NewReader(packed)
	u := &unpacking{stream: stream, limit: limit}
	u.note(err)
	return u
}

// Size returns how much has been unpacked.
func (u *unpacking) Size() int64 { return u.size }

func (u *unpacking) ReadAt(dst []byte, offset int64) (n int, err error) {
	for u.size < offset+int64(len(dst)) && u.ended == nil {
		u.grow()
	}
	for at := offset; n < len(dst); at = offset + int64(n) {
		if at >= u.size {
			return n, u.ended
		}
		n += copy(dst[n:], u.pieces[at/chunkSize][at%chunkSize:])
	}
	return n, nil
}

func (u *unpacking) grow() {
	piece := make([]byte, 0, chunkSize)
	for len(piece) < chunkSize && u.ended == nil {
		n, err := u.stream.Read(piece[len(piece):chunkSize])
		piece, u.size = piece[:len(piece)+n], u.size+int64(n)
		u.note(err)
	}
	if u.pieces = append(u.pieces, piece); u.size > u.limit {
		u.ended = u.tooLarge()
	}
}

func (u *unpacking) tooLarge() error {
	return fmt.Errorf("%w of %d bytes once unpacked", ErrTooLarge, u.limit)
}

func (u *unpacking) note(err error) {
	switch {
	case err == nil:
	case errors.Is(err, io.EOF), errors.Is(err, gzip.ErrHeader) && u.size > 0: // gzip ignores what follows a stream
		u.ended = io.EOF
	case errors.Is(err, io.ErrUnexpectedEOF):
		u.ended = fmt.Errorf("%w: its gzip stream breaks off after %d bytes", ErrTruncated, u.size)
	default:
		u.ended = fmt.Errorf("%w: %w", ErrCorrupt, err)
	}
}

// admit refuses an HDU that is over a limit, before its data is unpacked. Nil admits all.
func (u *unpacking) admit(h *HDU) error {
	if u == nil {
		return nil
	}
	if _, _, err := h.Size(); errors.Is(err, ErrTooLarge) {
		return err
	}
	if h.offset+h.size > u.limit {
		return u.tooLarge()
	}
	return nil
}

// failure returns what is wrong with the stream, which casts doubt on all that came from it. Nil has none.
func (u *unpacking) failure() error {
	if u == nil || errors.Is(u.ended, io.EOF) {
		return nil
	}
	return u.ended
}

// Package text reads what people type and save: files in whatever encoding their editor chose,
// sky positions in degrees or sexagesimal, and misspelt names.
package text

import (
	"bytes"
	"encoding/binary"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode returns saved text as UTF-8 with LF line ends and no byte-order mark. It recognises UTF-8,
// UTF-16 and UTF-32, with or without a mark, and takes anything else for Windows-1252; see [Guessed].
// Text that needs no change is returned as it is.
func Decode(raw []byte) []byte {
	if e := encodingOf(raw); e == charmap.Windows1252 {
		raw = decodeLegacy(raw)
	} else if e != nil {
		// These decoders replace what they cannot read, so they do not fail.
		if decoded, err := e.NewDecoder().Bytes(raw); err == nil {
			raw = decoded
		}
	}
	raw = bytes.TrimPrefix(raw, []byte("\ufeff"))
	if bytes.IndexByte(raw, '\r') >= 0 {
		raw = bytes.ReplaceAll(raw, []byte("\r\n"), []byte("\n"))
		raw = bytes.ReplaceAll(raw, []byte("\r"), []byte("\n"))
	}
	return raw
}

// Guessed reports whether [Decode] has to guess the text's encoding, so that letters outside ASCII
// may come out wrong.
func Guessed(raw []byte) bool { return encodingOf(raw) == charmap.Windows1252 }

// decodeLegacy keeps the UTF-8 of a file that is mostly that, and has only had a few bytes pasted in.
func decodeLegacy(raw []byte) []byte {
	var mixed, plain []byte
	votes := 0
	for rest := raw; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		if size > 1 {
			votes++
		} else if r == utf8.RuneError {
			r = charmap.Windows1252.DecodeByte(rest[0])
			votes--
		}
		mixed, rest = utf8.AppendRune(mixed, r), rest[size:]
	}
	if votes >= 0 {
		return mixed
	}
	for _, b := range raw {
		plain = utf8.AppendRune(plain, charmap.Windows1252.DecodeByte(b))
	}
	return plain
}

// encodingOf returns nil for UTF-8. With no mark it goes by the first character, which is ASCII in
// every format that we read.
func encodingOf(raw []byte) encoding.Encoding {
	opens := func(first uint32) bool { return first == 0xfeff || (first > 0 && first < utf8.RuneSelf) }
	switch {
	case len(raw) >= 4 && opens(binary.LittleEndian.Uint32(raw)):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case len(raw) >= 4 && opens(binary.BigEndian.Uint32(raw)):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case len(raw) >= 2 && opens(uint32(binary.LittleEndian.Uint16(raw))):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case len(raw) >= 2 && opens(uint32(binary.BigEndian.Uint16(raw))):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case utf8.Valid(raw):
		return nil
	}
	return charmap.Windows1252
}

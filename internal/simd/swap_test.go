package simd

import (
	"bytes"
	"encoding/binary"
	"testing"
)

func TestSwap32OfEveryLengthAndAlignment(t *testing.T) {
	onEveryLevel(t, func(t *testing.T) {
		for words := range 70 {
			src := make([]byte, words%3)
			want := bytes.Repeat([]byte{0xee}, words%5)
			for i := range uint32(words) {
				src = binary.BigEndian.AppendUint32(src, 0x01020304*(i+1))
				want = binary.NativeEndian.AppendUint32(want, 0x01020304*(i+1))
			}
			src, want = src[words%3:], append(want, bytes.Repeat([]byte{0xee}, 64)...)
			got := bytes.Repeat([]byte{0xee}, len(want))
			Swap32(got[words%5:], src)
			Swap32(src, src)
			if !bytes.Equal(got, want) || !bytes.Equal(src, want[words%5:][:len(src)]) {
				t.Fatalf("%d words: %x, and in place %x, want %x", words, got, src, want)
			}
		}
	})
}

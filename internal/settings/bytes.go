package settings

import (
	"fmt"
	"math"

	"github.com/dustin/go-humanize"
)

// Bytes is a setting that is a size, written as 512MiB, 4 GB or a plain number.
type Bytes int64

// UnmarshalText reads a size.
func (b *Bytes) UnmarshalText(text []byte) error {
	size, err := humanize.ParseBytes(string(text))
	if err != nil || size > math.MaxInt64 {
		return fmt.Errorf("%q is not a size such as 512MiB or 4GB", text)
	}
	*b = Bytes(size)
	return nil
}

func (b Bytes) String() string { return humanize.IBytes(uint64(b)) }

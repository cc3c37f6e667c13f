package console

import (
	"fmt"
	"math"
	"strconv"

	"github.com/dustin/go-humanize"
)

// Unknown stands for a value that is not finite.
const Unknown = "-"

func known(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// Count returns "1 alert" or "1,200 alerts".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(int64(n)) + " " + noun
}

// Fixed returns a value with the given number of decimals.
func Fixed(v float64, decimals int) string {
	if !known(v) {
		return Unknown
	}
	return strconv.FormatFloat(v, 'f', decimals, 64)
}

// Amount returns at least three figures of a value whose unit may be of any size.
func Amount(v float64) string {
	if size := math.Abs(v); !known(v) || size >= 100 && size < 1e9 {
		return Fixed(v, 0)
	}
	return strconv.FormatFloat(v, 'g', 3, 64)
}

// Measured returns a value and its error, to the precision that the error warrants.
func Measured(v, sigma float64) string {
	if !known(v) || !known(sigma) || sigma <= 0 {
		return Amount(v)
	}
	decimals := 1 - int(math.Floor(math.Log10(sigma)))
	if decimals > 8 || decimals < -7 {
		return fmt.Sprintf("%.5g ± %.2g", v, sigma)
	}
	return Fixed(v, max(decimals, 0)) + " ± " + Fixed(sigma, max(decimals, 0))
}

// Seconds returns a duration as "48 ms" or "1.25 s".
func Seconds(s float64) string {
	switch {
	case !known(s):
		return Unknown
	case s < 0.9995:
		return Fixed(1000*s, 0) + " ms"
	case s < 10:
		return Fixed(s, 2) + " s"
	}
	return Fixed(s, 0) + " s"
}

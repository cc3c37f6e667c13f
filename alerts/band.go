package alerts

import (
	"strings"
	"unicode"
)

// bands are Rubin's; ZTF has the three after u.
const bands = "ugrizy"

func isBand(name string) bool { return len(name) == 1 && strings.Contains(bands, name) }

// band returns the surveys' name for a filter, or "". A bare capital, such as R, is Johnson's or
// Cousins', and so not one of them.
func (o *Options) band(filter string) string {
	if band, ok := o.Bands[filter]; ok {
		return band
	}
	words := strings.FieldsFunc(filter, func(r rune) bool { return !unicode.IsLetter(r) })
	for i, word := range words {
		switch lower := strings.ToLower(word); lower {
		case "ztf", "sdss", "sloan", "lsst", "ps", "des", "decam", "hsc":
			if i+1 < len(words) && isBand(strings.ToLower(words[i+1])) {
				return strings.ToLower(words[i+1])
			}
		case "zg", "zr", "zi", "sg", "sr", "si", "sz", "su":
			return lower[1:]
		case "up", "gp", "rp", "ip", "zp", "zs":
			if word == lower && len(words) == 1 {
				return lower[:1]
			}
		default:
			if i == 0 && (isBand(word) || word == "Y") {
				return lower
			}
		}
	}
	return ""
}

package header

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

// Flags is the meaning of a mask's values. Surveys also flag harmless things, such as the pixels of
// every star, and some flag the very transients that we look for.
type Flags struct {
	Name     string
	Classify func(value uint64) sky.MaskBits
	Guessed  bool // nothing is known of the mask, so any value but 0 is bad
}

// ReadFlags works out what a mask's values mean from its header, unless badBits says.
func ReadFlags(h fits.Header, badBits string) (Flags, error) {
	switch setting := strings.ToLower(strings.TrimSpace(badBits)); setting {
	case "":
		return knownFlags(h), nil
	case "zero":
		return Flags{Name: "0 is bad, by the settings", Classify: func(value uint64) sky.MaskBits {
			if value == 0 {
				return sky.MaskBad
			}
			return 0
		}}, nil
	default:
		bad, err := strconv.ParseUint(setting, 0, 64)
		if err != nil {
			return Flags{}, fmt.Errorf("the setting bad-bits is %q, but must be a number such as 0x1d, or zero", badBits)
		}
		return bitFlags(fmt.Sprintf("bits %#x, by the settings", bad), bad, 0), nil
	}
}

func knownFlags(h fits.Header) Flags {
	instrument, telescope := strings.ToUpper(h.Text("INSTRUME")), strings.ToUpper(h.Text("TELESCOP"))
	switch {
	case h.Text(fits.MaskCard) == fits.MaskFormat:
		const saturated = sky.MaskSaturated | sky.MaskReferenceSaturated
		return bitFlags("diastream's bits", uint64(sky.MaskUnusable&^saturated), uint64(saturated))
	case h.Value("MP_BAD") != nil:
		return bitFlags("Rubin's planes", planes(h, "BAD", "CR", "NO_DATA", "UNMASKEDNAN"), planes(h, "SAT"))
	case strings.HasPrefix(instrument, "ZTF"):
		return bitFlags("ZTF's bits", 6141&^256, 256) // all but the two that mark sources
	case telescope == "JWST":
		return bitFlags("JWST's bits", 1, 0)
	case telescope == "HST":
		return bitFlags("HST's bits", 0xffff&^(32|64), 256|2048)
	case h.Value("DES_EXT") != nil && h.Value("PLVER") == nil && h.Value("PROCTYPE") == nil: // the community pipeline keeps the card
		return bitFlags("DES's bits", 1|4|8|16|128|256|512|1024, 2|64)
	case instrument == "DECAM" && isOldPipeline(h.Text("PLVER")):
		return bitFlags("DECam's bits", 0xffff&^128, 2|64)
	case instrument == "DECAM":
		return Flags{Name: "DECam's codes", Classify: decamCode}
	}
	flags := bitFlags("any value but 0 is bad", math.MaxUint64, 0)
	flags.Guessed = true
	return flags
}

func bitFlags(name string, bad, saturated uint64) Flags {
	return Flags{Name: name, Classify: func(value uint64) sky.MaskBits {
		switch {
		case value&saturated != 0:
			return sky.MaskSaturated
		case value&bad != 0:
			return sky.MaskBad
		}
		return 0
	}}
}

// planes returns the bits to which a Rubin header gives these names.
func planes(h fits.Header, names ...string) (bits uint64) {
	for _, name := range names {
		if bit, ok := h.Int("MP_" + name); ok && bit >= 0 && bit < 64 {
			bits |= 1 << bit
		}
	}
	return bits
}

// isOldPipeline reports whether DECam's community pipeline still wrote bits, as it did before 3.5.
func isOldPipeline(version string) bool {
	var major, minor int
	n, _ := fmt.Sscanf(version, "V%d.%d", &major, &minor)
	return n == 2 && (major < 3 || major == 3 && minor < 5)
}

func decamCode(code uint64) sky.MaskBits {
	const saturated, bleed, transient = 3, 4, 7
	switch code {
	case 0, transient:
		return 0
	case saturated, bleed:
		return sky.MaskSaturated
	}
	return sky.MaskBad
}

package header

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// unit returns BUNIT in lower case, without spaces.
func (r reader) unit() string { return strings.ToLower(strings.ReplaceAll(r.Text("BUNIT"), " ", "")) }

func (r reader) gain() Sourced[float64] {
	if g := r.first("gain", positive, "EFFGAIN", "EGAIN"); g.Source != "" {
		return g
	}
	if r.gainIsSetting() {
		r.warnf("GAIN is %s, which looks like a camera's setting and not electrons per count; it is ignored", r.Text("GAIN"))
	} else if g := r.first("gain", positive, "GAIN", "CELL.GAIN"); g.Source != "" {
		return g
	}
	// Once pixels are in electrons, the amplifiers' gains are only history.
	switch unit, rate := strings.CutSuffix(r.unit(), "/s"); {
	case !slices.Contains([]string{"electron", "electrons", "e-", "e"}, unit):
	case !rate:
		return Sourced[float64]{1, "BUNIT"}
	case r.Seconds.Value > 0:
		return Sourced[float64]{r.Seconds.Value, "BUNIT and " + r.Seconds.Source}
	}
	return cmp.Or(
		r.amplifiers("mean", "GAINA", "GAINB", "GAINC", "GAIND", "GAIN1", "GAIN2", "GAIN3", "GAIN4"),
		r.first("gain", positive, "ATODGAIN", "CCDGAIN", "GAINEFF", "EPERADU", "EPADU", "ESO DET OUT1 CONAD"),
	)
}

// gainIsSetting recognises raw frames of CMOS cameras, whose GAIN is the position of a slider.
func (r reader) gainIsSetting() bool {
	gain, whole := r.Int("GAIN")
	bitpix, _ := r.Int("BITPIX")
	return whole && gain >= 20 && (bitpix == 16 || r.Value("OFFSET") != nil || r.Value("XPIXSZ") != nil)
}

func (r reader) readNoise() Sourced[float64] {
	return cmp.Or(
		r.first("read noise", positive, "RDNOISE", "READNOIS", "READNOI", "RDNOIS", "RON", "RNOISE", "ENOISE", "READNSE", "CELL.READNOISE", "ESO DET OUT1 RON"),
		r.amplifiers("mean", "RDNOISEA", "RDNOISEB", "RDNOISEC", "RDNOISED", "RDNOISE1", "RDNOISE2", "RDNOISE3", "RDNOISE4",
			"READNSEA", "READNSEB", "READNSEC", "READNSED"),
	)
}

func (r reader) saturation() Sourced[float64] {
	return cmp.Or(
		r.first("saturation level", positive, "ESATUR"),
		r.amplifiers("least", "SATURATA", "SATURATB"),
		r.first("saturation level", positive, "SATURATE", "SATURATN", "SATURAT", "SATLEVEL", "SATUR", "TSATUR", "SATLEV", "CELL.SATURATION", "MAXLIN"),
	)
}

// amplifiers returns the mean or the least of the cards that are present.
func (r reader) amplifiers(how string, keys ...string) Sourced[float64] {
	var values []float64
	var used []string
	var sum float64
	for _, key := range keys {
		if x, ok := positive(r.Text(key)); ok {
			values, used, sum = append(values, x), append(used, key), sum+x
		}
	}
	switch source := how + " of " + strings.Join(used, ", "); {
	case len(values) == 0:
		return Sourced[float64]{}
	case len(values) == 1:
		return Sourced[float64]{values[0], used[0]}
	case how == "least":
		return Sourced[float64]{slices.Min(values), source}
	default:
		return Sourced[float64]{sum / float64(len(values)), source}
	}
}

// zeroPoint returns the magnitude of one count.
func (r reader) zeroPoint() Sourced[float64] {
	if z := r.first("zero point", magnitude, "MAGZP", "MAGZERO", "PHOTZP", "ZEROPT", "ZEROPNT", "ZPMAG", "ZP"); z.Source != "" {
		return z
	}
	// These are of one count a second.
	if z := r.first("zero point", magnitude, "MAGZPT", "FPA.ZP", "PHOT_C"); z.Source != "" {
		if r.Seconds.Value > 0 && !strings.HasSuffix(r.unit(), "/s") {
			return Sourced[float64]{z.Value + 2.5*math.Log10(r.Seconds.Value), z.Source + " and " + r.Seconds.Source}
		}
		return z
	}
	if flux := r.first("flux", positive, "FLUXMAG0"); flux.Source != "" {
		return Sourced[float64]{2.5 * math.Log10(flux.Value), flux.Source}
	}
	const jansky = 8.9 // its AB magnitude
	if area, ok := positive(r.Text("PIXAR_SR")); ok && r.unit() == "mjy/sr" {
		return Sourced[float64]{jansky - 2.5*math.Log10(1e6*area), "BUNIT and PIXAR_SR"}
	}
	units := map[string]float64{"nanomaggy": 22.5, "nanomaggies": 22.5, "nmgy": 22.5, "njy": jansky + 22.5, "ujy": jansky + 15, "jy": jansky}
	if z, ok := units[strings.TrimSuffix(r.unit(), "/pixel")]; ok {
		return Sourced[float64]{z, "BUNIT"}
	}
	return Sourced[float64]{}
}

package fits

import (
	"math"
	"strings"
)

const (
	ditherLength = 10000
	// exactZero stands for 0 under SUBTRACTIVE_DITHER_2.
	exactZero = -2147483646
	// noInteger equals no pixel.
	noInteger = math.MaxInt64
)

// quantisation says how a compressed image's integers stand for floats.
type quantisation struct {
	table                 *table
	scales, zeros, blanks *column
	scale, zero, blank    float64   // for tiles where there is no column
	dither                []float64 // nil if there is none
	seed                  int
	keepsZero             bool
}

// newQuantisation returns nil if the pixels are stored as they are.
func newQuantisation(h *HDU, t *table) *quantisation {
	q := &quantisation{
		table: t, scales: t.columns["ZSCALE"], zeros: t.columns["ZZERO"], blanks: t.columns["ZBLANK"],
		scale: h.Header.floatOr("ZSCALE", 1), zero: h.Header.floatOr("ZZERO", 0),
		blank: h.Header.floatOr("ZBLANK", h.Header.floatOr("BLANK", math.NaN())),
	}
	method := strings.ToUpper(h.Header.Text("ZQUANTIZ"))
	if h.Bitpix > 0 || q.scales == nil && h.Header.Value("ZSCALE") == nil {
		return nil
	}
	if strings.HasPrefix(method, "SUBTRACTIVE_DITHER") {
		q.dither, q.keepsZero = ditherSequence(), strings.HasSuffix(method, "2")
		q.seed = int(h.Header.intOr("ZDITHER0", 1)%ditherLength) + 2*ditherLength - 1
	}
	return q
}

// ditherSequence returns the standard's random numbers, from Park and Miller's generator.
// They are defined in single precision.
func ditherSequence() []float64 {
	const multiplier, modulus = 16807, 1<<31 - 1
	sequence := make([]float64, ditherLength)
	state := int64(1)
	for i := range sequence {
		state = state * multiplier % modulus
		sequence[i] = float64(float32(float64(state) / modulus))
	}
	return sequence
}

func (q *quantisation) restore(dst []float32, src []int32, tile int) {
	scale, zero := q.table.number(q.scales, tile, q.scale), q.table.number(q.zeros, tile, q.zero)
	blank := int64(noInteger)
	if x := q.table.number(q.blanks, tile, q.blank); math.Abs(x) <= 1<<31 {
		blank = int64(x)
	}
	if q.dither == nil {
		putScaled(dst, src, scaling{scale, zero, float64(blank)})
		return
	}
	naught := int64(noInteger)
	if q.keepsZero {
		naught = exactZero
	}
	// Each pass through the sequence starts at a place that the sequence itself chooses.
	for pass := q.seed + tile; len(src) > 0; pass++ {
		dither := q.dither[int(float32(q.dither[pass%ditherLength])*500):]
		n := min(len(src), len(dither))
		undither(dst[:n], src[:n], dither[:n], scale, zero, blank, naught)
		dst, src = dst[n:], src[n:]
	}
}

func undither(dst []float32, src []int32, dither []float64, scale, zero float64, blank, naught int64) {
	dst, dither = dst[:len(src)], dither[:len(src)]
	for i, value := range src {
		switch int64(value) {
		case blank:
			dst[i] = float32(math.NaN())
		case naught:
			dst[i] = 0
		default:
			dst[i] = float32(float64((float64(value)-dither[i]+0.5)*scale) + zero)
		}
	}
}

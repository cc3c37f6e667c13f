package text

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// ParseRA returns a right ascension in degrees. A plain number is in degrees; 17:54:03.2,
// 17 54 03.2 and 17h54m03.2s are in hours. A decimal comma is accepted.
func ParseRA(s string) (float64, error) {
	value, parts, ok := parseAngle(s)
	if strings.ContainsAny(s, "hH") || (parts > 1 && !strings.ContainsAny(s, "dD°º")) {
		value *= 15
	}
	if !ok || value < 0 || value > 360 {
		return 0, fmt.Errorf("%q is not a right ascension: write degrees from 0 to 360, or hours as 17:54:03.2", s)
	}
	return math.Mod(value, 360), nil
}

// ParseDec returns a declination in degrees, from a plain number, -29:48:12, -29 48 12,
// -29d48m12s or −29°48′12″. A decimal comma is accepted.
func ParseDec(s string) (float64, error) {
	value, _, ok := parseAngle(s)
	if !ok || math.Abs(value) > 90 || strings.ContainsAny(s, "hH") {
		return 0, fmt.Errorf("%q is not a declination: write degrees from -90 to 90, or as -29:48:12", s)
	}
	return value, nil
}

// parseAngle reads up to three parts, each a sixtieth of the one before.
func parseAngle(s string) (value float64, parts int, ok bool) {
	s = strings.NewReplacer("−", "-", "–", "-", ",", ".", "deg", "d").Replace(strings.TrimSpace(s))
	// The sign stands apart from the degrees, or -00:30:00 would lose it.
	s, negative := strings.CutPrefix(s, "-")
	fields := strings.FieldsFunc(strings.TrimPrefix(s, "+"), func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune(`:hmsdHMSD°º'"′″’”`, r)
	})
	if len(fields) == 0 || len(fields) > 3 {
		return 0, 0, false
	}
	for i, field := range fields {
		part, err := strconv.ParseFloat(field, 64)
		fractionTooSoon := i < len(fields)-1 && part != math.Trunc(part)
		if err != nil || math.IsNaN(part) || math.Signbit(part) || fractionTooSoon || (i > 0 && part > 60) {
			return 0, 0, false
		}
		value += part / math.Pow(60, float64(i))
	}
	if negative {
		value = -value
	}
	return value, len(fields), true
}

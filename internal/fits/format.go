package fits

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// formatCard returns the records of a card, each 80 bytes. A card whose value is nil, NaN or
// infinite is unknown and has none. COMMENT and HISTORY take their text from the value.
func formatCard(c Card) (string, error) {
	key := strings.ToUpper(c.Key)
	var value string
	switch v := c.Value.(type) {
	case nil:
		return "", nil
	case string:
		return formatText(key, printable([]byte(v)), c.Comment)
	case bool:
		value = "F"
		if v {
			value = "T"
		}
	case int, int64:
		value = fmt.Sprint(v)
	case float32:
		value = formatFloat(float64(v), 32)
	case float64:
		value = formatFloat(v, 64)
	default:
		return "", fmt.Errorf("card %s: FITS cannot hold a %T", key, v)
	}
	if value == "" {
		return "", nil
	}
	if isStandardKey(key) {
		value = fmt.Sprintf("%20s", value)
	}
	return record(keyField(key)+value, c.Comment)
}

func formatFloat(x float64, bits int) string {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return ""
	}
	mantissa, exponent, scientific := strings.Cut(strconv.FormatFloat(x, 'G', -1, bits), "E")
	if !strings.Contains(mantissa, ".") {
		mantissa += ".0"
	}
	if scientific {
		return mantissa + "E" + exponent
	}
	return mantissa
}

func formatText(key, text, comment string) (string, error) {
	var records strings.Builder
	if key == "COMMENT" || key == "HISTORY" {
		for ; text != ""; text = text[min(72, len(text)):] {
			fmt.Fprintf(&records, "%-8s%-72.72s", key, text)
		}
		return records.String(), nil
	}
	quote := func(s string) string { return strings.ReplaceAll(s, "'", "''") }
	start := keyField(key)
	for len(start)+len(quote(text))+2 > cardSize {
		n := min(len(text), cardSize)
		for n > 0 && len(start)+len(quote(text[:n]))+3 > cardSize {
			n--
		}
		if n == 0 {
			return "", fmt.Errorf("card %s: the key is too long", key)
		}
		fmt.Fprintf(&records, "%-80s", start+"'"+quote(text[:n])+"&'")
		start, text = "CONTINUE  ", text[n:]
	}
	if text = quote(text); records.Len() == 0 && text != "" && isStandardKey(key) {
		text = fmt.Sprintf("%-8s", text)
	}
	last, err := record(start+"'"+text+"'", comment)
	return records.String() + last, err
}

func isStandardKey(key string) bool {
	return len(key) <= 8 && strings.Trim(key, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-") == ""
}

func keyField(key string) string {
	if isStandardKey(key) {
		return fmt.Sprintf("%-8s= ", key)
	}
	return "HIERARCH " + printable([]byte(key)) + " = "
}

// record pads a card to 80 bytes, with as much of its comment as fits.
func record(card, comment string) (string, error) {
	if len(card) > cardSize {
		return "", fmt.Errorf("card %q is too long", card)
	}
	if comment != "" && len(card) < cardSize-3 {
		card += " / " + printable([]byte(comment))
	}
	return fmt.Sprintf("%-80.80s", card), nil
}

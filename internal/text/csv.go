package text

import "strings"

// Cell makes outside text safe for a CSV file: a spreadsheet would run a cell that opens like a
// formula, so such a cell gets a leading apostrophe. It is for text, not for numbers.
func Cell(s string) string {
	if trimmed := strings.TrimLeft(s, " \t\r\n"); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		return "'" + s
	}
	return s
}

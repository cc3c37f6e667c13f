package text

import (
	"fmt"
	"strings"
)

// Suggest returns `; did you mean "name"?` for the known name nearest to a misspelt one, ready to
// end an error message, or "" if none is near.
func Suggest(wrong string, known []string) string {
	fold := strings.NewReplacer("-", "", "_", "", " ", "")
	a := fold.Replace(strings.ToLower(wrong))
	best, least := "", len(a)/3+2
	for _, name := range known {
		b := fold.Replace(strings.ToLower(name))
		d := distance(a, b)
		if min(len(a), len(b)) >= 4 && (strings.Contains(a, b) || strings.Contains(b, a)) {
			d = min(d, 2)
		}
		if d < least && d < len(b) {
			best, least = name, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// distance counts the insertions, deletions, changes and swaps that turn a into b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-2][j-2])
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}

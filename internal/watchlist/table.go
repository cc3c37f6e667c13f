package watchlist

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/diastream/diastream/internal/text"
)

func readTable(content string) (entries []entry, _ error) {
	var headings []string
	var separator rune
	comment := regexp.MustCompile(`\s#\s.*`)
	for i, line := range lines(content) {
		line, commented := strings.CutPrefix(strings.TrimLeft(line, " "), "#")
		if strings.Trim(line, " \t,;|-=+:\"") == "" || strings.HasPrefix(line, "sep=") { // blank, a rule, or Excel's hint
			continue
		}
		own := separatorOf(line)
		if cells := split(line, own); len(entries) == 0 && isHeading(cells, commented) {
			headings, separator = cells, own
			continue
		}
		if commented || headings == nil && len(entries) == 0 && !strings.ContainsAny(line, "0123456789") { // or a title
			continue
		}
		if !strings.Contains(line, `"`) {
			line = comment.ReplaceAllString(line, "")
		}
		if own = separatorOf(line); separator != 0 && separator != ' ' && strings.ContainsRune(line, separator) {
			own = separator
		}
		cells := split(line, own)
		if headings != nil && own != ' ' && len(cells) > len(headings) && strings.Join(cells[len(headings):], "") != "" {
			return nil, fmt.Errorf("line %d has %d cells under %d headings; put quotes around a cell that holds %q", i+1, len(cells), len(headings), own)
		}
		entries = append(entries, entry{fmt.Sprint("line ", i+1), readRow(headings, cells, own)})
	}
	return entries, nil
}

// lines keeps a quoted cell that holds line breaks on the line where it opens, and leaves the others empty.
func lines(content string) []string {
	all := strings.Split(content, "\n")
	unclosed := regexp.MustCompile(`^[^#].*[,;\t]"([^",;\t][^"]*)$|^"[^"]*$`)
	for i := range all {
		for next := i + 1; next < len(all) && unclosed.MatchString(all[i]) && strings.Count(all[i], `"`)%2 == 1; next++ {
			if !slices.ContainsFunc(all[next:], func(line string) bool { return strings.Contains(line, `"`) }) {
				break // a stray quote must not swallow the targets after it
			}
			all[i], all[next] = all[i]+" "+all[next], ""
		}
	}
	return all
}

func readRow(headings, cells []string, separator rune) map[string]string {
	// Between spaces, a name or an angle may take several cells.
	if headings != nil && (separator != ' ' || len(cells) == len(headings)) {
		return named(headings, cells)
	}
	if extra := len(cells) - len(headings); headings != nil && !hasColumn(headings, "dec") && !hasColumn(headings, "position") {
		if at := slices.IndexFunc(headings, func(h string) bool { return columnName(h) == "name" }); at >= 0 && extra > 0 {
			cells = slices.Replace(cells, at, at+extra+1, strings.Join(cells[at:at+extra+1], " "))
		}
		return named(headings, cells)
	}
	if row := findPosition(cells); row["ra"] != "" || separator == ' ' {
		return row
	}
	return findPosition(strings.Fields(strings.Join(cells, " ")))
}

func hasColumn(headings []string, name string) bool {
	return slices.ContainsFunc(headings, func(h string) bool { return columnName(h) == name })
}

// isHeading takes a comment for one only if most of its words are columns' names.
func isHeading(cells []string, commented bool) bool {
	known := len(slices.DeleteFunc(slices.Clone(cells), func(h string) bool { return columnName(h) == "" }))
	has := func(name string) bool { return hasColumn(cells, name) }
	return (has("dec") && (has("ra") || has("hours")) || has("x") && has("y") || has("position")) && (!commented || 2*known > len(cells))
}

func separatorOf(line string) rune {
	for _, separator := range "\t;|" {
		if strings.ContainsRune(strings.TrimSpace(line), separator) {
			return separator
		}
	}
	// Where every comma is a decimal one, the cells are between spaces.
	decimals := regexp.MustCompile(`(^|\s)[-+−]?[\d:]+,\d+\s+[-+−]?[\d:]+,\d+(\s|$)`)
	if strings.Contains(line, ",") && !decimals.MatchString(line) {
		return ','
	}
	return ' '
}

func split(line string, separator rune) []string {
	if separator == ' ' {
		line = strings.Join(strings.Fields(line), " ")
	}
	r := csv.NewReader(strings.NewReader(line))
	r.Comma, r.LazyQuotes, r.TrimLeadingSpace = separator, true, separator != '\t'
	cells, _ := r.Read() // with lazy quotes, only an empty line fails
	if separator == ' ' {
		// A unit in brackets belongs to the heading before it.
		cells = slices.DeleteFunc(cells, func(c string) bool { return strings.HasPrefix(c, "(") && strings.HasSuffix(c, ")") })
	}
	return cells
}

// findPosition picks the position out of cells that have no headings. What comes before it is the
// name, or else the words after it are.
func findPosition(cells []string) map[string]string {
	cells = slices.DeleteFunc(slices.Clone(cells), func(c string) bool { return strings.TrimSpace(c) == "" })
	isWhole := func(c string) bool { return strings.Trim(c, " +-0123456789") == "" }
	isAngle := func(c string) bool {
		return strings.ContainsAny(c, "0123456789") && strings.Trim(c, " +-−–0123456789.,:hmsd°º'\"′″’”") == ""
	}
	at := func(i, parts int) map[string]string {
		name := cells[:i]
		if rest := cells[i+2*parts:]; i == 0 && len(rest) > 0 && !isAngle(rest[0]) {
			name = rest
		}
		return map[string]string{
			"name": strings.Join(name, " "), "ra": strings.Join(cells[i:i+parts], " "), "dec": strings.Join(cells[i+parts:i+2*parts], " "),
		}
	}
	// Hours, minutes and seconds apart. From the right, because names end in numbers too.
	for i := len(cells) - 6; i >= 0; i-- {
		row := at(i, 3)
		_, raErr := text.ParseRA(row["ra"])
		if _, decErr := text.ParseDec(row["dec"]); raErr == nil && decErr == nil {
			return row
		}
	}
	for i := range len(cells) - 1 {
		if isAngle(cells[i]) && isAngle(cells[i+1]) && (!isWhole(cells[i]) || i == len(cells)-2) {
			// Whole numbers just before may be the start of a mistyped angle.
			if i > 1 && isWhole(cells[i-1]) && isWhole(cells[i-2]) {
				break
			}
			return at(i, 1)
		}
	}
	return map[string]string{}
}

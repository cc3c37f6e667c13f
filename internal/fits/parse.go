package fits

import (
	"math"
	"strconv"
	"strings"
)

const (
	cardSize  = 80
	blockSize = 2880
)

// appendCard adds one 80-byte record to a header. It accepts what cameras write, not only what the
// standard allows: lower-case keys, a misplaced equals sign, unquoted or unterminated strings.
func appendCard(h Header, record []byte) Header {
	line := printable(record)
	key := strings.ToUpper(strings.TrimSpace(line[:8]))
	switch key {
	case "", "COMMENT", "HISTORY":
		return h
	case "CONTINUE":
		if len(h) > 0 {
			last := &h[len(h)-1]
			head, _ := last.Value.(string)
			// The bound keeps a long run of CONTINUE cards from costing quadratic time.
			if tail, comment := parseValue(line[8:]); strings.HasSuffix(head, "&") && len(head) < 1<<14 {
				text, _ := tail.(string)
				last.Value, last.Comment = head[:len(head)-1]+text, comment
			}
		}
		return h
	}
	name, rest, found := strings.Cut(line, "=")
	words := strings.Fields(strings.ToUpper(name))
	if key == "HIERARCH" && len(words) > 1 {
		words = words[1:]
	} else if len(words) != 1 {
		found = false
	}
	if !found {
		return h
	}
	value, comment := parseValue(rest)
	return append(h, Card{Key: strings.Join(words, " "), Value: value, Comment: comment})
}

// printable replaces what is not printable ASCII with spaces.
func printable(record []byte) string {
	clean := make([]byte, len(record))
	for i, c := range record {
		if c < ' ' || c > '~' {
			c = ' '
		}
		clean[i] = c
	}
	return string(clean)
}

func parseValue(field string) (value any, comment string) {
	field = strings.TrimSpace(field)
	if strings.HasPrefix(field, "'") {
		text, rest := parseString(field[1:])
		_, comment, _ = strings.Cut(rest, "/")
		return strings.TrimRight(text, " "), strings.TrimSpace(comment)
	}
	field, comment, _ = strings.Cut(field, "/")
	field, comment = strings.TrimSpace(field), strings.TrimSpace(comment)
	switch field {
	case "":
		return nil, comment
	case "T", "F":
		return field == "T", comment
	}
	if number := parseNumber(field); number != nil {
		return number, comment
	}
	return strings.Trim(field, `"`), comment
}

// parseString reads up to the closing quote. A lone quote followed by more text is an apostrophe.
func parseString(field string) (text, rest string) {
	var out []byte
	for i := 0; i < len(field); i++ {
		if field[i] == '\'' {
			rest = field[i+1:]
			if strings.HasPrefix(rest, "'") {
				i++
			} else if after := strings.TrimSpace(rest); after == "" || after[0] == '/' || !strings.Contains(after, "'") {
				return string(out), rest
			}
		}
		out = append(out, field[i])
	}
	return string(out), ""
}

// parseNumber returns an int64, a finite float64 or nil.
func parseNumber(field string) any {
	if n, err := strconv.ParseInt(field, 10, 64); err == nil {
		return n
	}
	if i := strings.IndexAny(field, "Dd"); i >= 0 {
		field = field[:i] + "E" + field[i+1:]
	}
	if x, err := strconv.ParseFloat(field, 64); err == nil && !math.IsNaN(x) && !math.IsInf(x, 0) && !strings.ContainsAny(field, "_xX") {
		return x
	}
	return nil
}

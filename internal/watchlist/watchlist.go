// Package watchlist reads lists of targets as people save them: tables from a spreadsheet or an
// editor, with or without a heading, JSON, and DS9 regions.
package watchlist

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"unicode"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/text"
)

// entry is one target as it was written, by the standard names of its columns.
type entry struct {
	where string // in the file
	cells map[string]string
}

// Read returns the targets in a file, and tells warnf if their names may be garbled.
func Read(path string, warnf func(format string, args ...any)) ([]alerts.Target, error) {
	saved, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("the watch list: %w", err)
	}
	targets, err := Parse(saved)
	if err != nil {
		return nil, fmt.Errorf("the watch list %s: %w", path, err)
	}
	if text.Guessed(saved) {
		warnf("the watch list %s is not UTF-8, and is read as Windows-1252; if names come out wrong, save it as UTF-8", path)
	}
	return targets, nil
}

// Parse returns the targets in a file's content. A line that cannot be read is an error, since a
// target that was silently skipped would never be measured.
func Parse(saved []byte) ([]alerts.Target, error) {
	if bytes.HasPrefix(saved, []byte("PK\x03\x04")) || bytes.HasPrefix(saved, []byte("\xd0\xcf\x11\xe0")) {
		return nil, errors.New("it is a spreadsheet's own file; save it as CSV")
	}
	content := string(text.Decode(saved))
	read := readTable
	switch start := strings.TrimSpace(content); {
	case strings.HasPrefix(start, `{\rtf`), strings.HasPrefix(start, "<"), strings.HasPrefix(start, "SIMPLE  ="):
		return nil, errors.New("it is not plain text; save it as CSV")
	case strings.HasPrefix(start, "{"), strings.HasPrefix(strings.Join(strings.Fields(start), ""), "[{"):
		read = readJSON
	case isRegions(content):
		read = readRegions
	}
	entries, err := read(content)
	if err != nil {
		return nil, err
	}
	return collect(entries)
}

func collect(entries []entry) (targets []alerts.Target, err error) {
	seen := map[string]alerts.Target{}
	for _, e := range entries {
		t, err := e.target()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", e.where, err)
		}
		if earlier, repeated := seen[t.Name]; !repeated {
			seen[t.Name], targets = t, append(targets, t)
		} else if earlier != t {
			return nil, fmt.Errorf("%s: %q is listed again, at another place", e.where, t.Name)
		}
	}
	if len(targets) == 0 {
		return nil, errors.New("it lists no targets")
	}
	return targets, nil
}

func (e entry) target() (t alerts.Target, err error) {
	c := e.cells
	t = alerts.Target{Name: strings.Join(strings.Fields(c["name"]), " "), Field: c["field"], Detector: c["detector"]}
	if c["ra"]+c["dec"] == "" && c["position"] != "" {
		found := findPosition(strings.Fields(c["position"]))
		c["ra"], c["dec"] = found["ra"], found["dec"]
	}
	var first, second error
	switch {
	case c["ra"]+c["dec"]+c["hours"] != "":
		if t.OnSky = true; c["ra"] == "" && c["hours"] != "" {
			c["ra"] = c["hours"] + "h"
		}
		t.RA, first = text.ParseRA(c["ra"])
		t.Dec, second = text.ParseDec(c["dec"])
	case c["x"]+c["y"] != "":
		t.X, first = parsePixel(c["x"])
		t.Y, second = parsePixel(c["y"])
	default:
		return t, errors.New("there is no position: write NAME RA DEC, or head the columns name, x, y for pixels")
	}
	// A name from the place stays the same when lines are added.
	if t.Name == "" && t.OnSky {
		t.Name = fmt.Sprintf("J%.5f%+.5f", t.RA, t.Dec)
	} else if t.Name == "" {
		t.Name = fmt.Sprintf("x%gy%g", t.X, t.Y)
	}
	return t, errors.Join(first, second)
}

func parsePixel(s string) (float64, error) {
	x, err := strconv.ParseFloat(strings.Replace(s, ",", ".", 1), 64)
	if err != nil || !(math.Abs(x) < 1e7) {
		return 0, fmt.Errorf("%q is not a pixel coordinate", s)
	}
	return x, nil
}

// columnName returns the standard name of a heading such as "RA (J2000)", or "".
func columnName(heading string) string {
	key := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
	for _, noise := range []string{"j20000", "j2000", "2000", "icrs", "degrees", "deg", "hhmmss", "ddmmss", "hms", "dms", "pixels", "pixel", "pix", "px"} {
		key = strings.ReplaceAll(key, noise, "")
	}
	switch key {
	case "name", "target", "targetname", "object", "objectname", "event", "eventname", "star", "source", "designation", "mainid":
		return "name"
	case "id", "objectid", "sourceid", "targetid":
		return "id"
	case "ra", "rightascension", "alpha", "α":
		return "ra"
	case "rah", "rahours":
		return "hours"
	case "dec", "de", "decl", "declination", "delta", "δ":
		return "dec"
	case "radec", "coordinates", "coords", "position":
		return "position"
	case "x", "y", "refx", "refy":
		return key[len(key)-1:]
	case "field", "detector":
		return key
	}
	return ""
}

// named pairs headings with cells. Of two columns with one meaning, the first counts.
func named(headings, cells []string) map[string]string {
	row := map[string]string{}
	for i, heading := range headings[:min(len(headings), len(cells))] {
		if name := columnName(heading); name != "" && row[name] == "" {
			row[name] = strings.TrimSpace(cells[i])
		}
	}
	if row["name"] == "" {
		row["name"] = row["id"]
	}
	return row
}

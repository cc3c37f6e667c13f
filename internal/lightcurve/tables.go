package lightcurve

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/text"
	"github.com/diastream/diastream/sky"
)

// cell is one value of a point: text, a bool, or a number that may be NaN.
type cell struct {
	column string
	value  any
}

func (c *Curve) row(s *alerts.Sample) []cell {
	mag, magErr := magnitude(s, s.ZeroPoint)
	round := func(x, unit float64) float64 { return math.Round(x*unit) / unit }
	flux := func(x float64) float64 {
		x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', 7, 64), 64)
		return x
	}
	return []cell{
		{"mjd", round(s.MJD, 1e7)}, {"hjd", round(HJD(s.MJD, c.RA, c.Dec), 1e6)}, {"filter", s.Visit.Key.Filter},
		{"kind", s.Kind.String()}, {"usable", s.Usable},
		{"change", flux(s.Change)}, {"change_err", flux(s.ChangeErr)}, {"total", flux(s.Total())},
		{"mag", round(mag, 1e5)}, {"mag_err", round(magErr, 1e5)}, {"limiting_mag", round(limitingMag(s), 1e3)},
		{"zero_point", round(s.ZeroPoint, 1e5)}, {"series", s.Series}, {"file", s.Visit.File},
	}
}

func (c cell) unknown() bool {
	x, isNumber := c.value.(float64)
	return isNumber && (math.IsNaN(x) || math.IsInf(x, 0))
}

func (c cell) String() string {
	switch value := c.value.(type) {
	case string:
		return text.Cell(value)
	case float64:
		if c.unknown() {
			return ""
		}
		return strconv.FormatFloat(value, 'f', -1, 64)
	}
	return fmt.Sprint(c.value)
}

// WriteCSV writes every point, with an empty cell for what is unknown.
func (c *Curve) WriteCSV(w io.Writer) error {
	lines := [][]string{{
		"mjd", "hjd", "filter", "kind", "usable", "change", "change_err", "total", "mag", "mag_err", "limiting_mag", "zero_point", "series", "file",
	}}
	for i := range c.Samples {
		var line []string
		for _, cell := range c.row(&c.Samples[i]) {
			line = append(line, cell.String())
		}
		lines = append(lines, line)
	}
	return csv.NewWriter(w).WriteAll(lines)
}

// WriteJSON writes one line: the object, its points with the CSV's columns, and a point-lens fit or null.
func (c *Curve) WriteJSON(w io.Writer) error {
	object := func(cells ...cell) map[string]any {
		values := map[string]any{}
		for _, cell := range cells {
			if values[cell.column] = cell.value; cell.unknown() || cell.value == "" {
				values[cell.column] = nil
			}
		}
		return values
	}
	points := make([]any, len(c.Samples))
	for i := range points {
		points[i] = object(c.row(&c.Samples[i])...)
	}
	return json.NewEncoder(w).Encode(object(
		cell{"version", 1}, cell{"object_id", c.Name}, cell{"target", c.Target}, cell{"ra", c.RA}, cell{"dec", c.Dec},
		cell{"points", points}, cell{"fit", alerts.FitLens(c.Samples)}))
}

// photometric returns the samples that can be given as a time, a magnitude and an error.
func photometric(samples []alerts.Sample) []alerts.Sample {
	return slices.DeleteFunc(slices.Clone(samples), func(s alerts.Sample) bool {
		mag, _ := magnitude(&s, 0)
		return !s.Usable || math.IsNaN(mag+s.MJD)
	})
}

// WriteTOM writes the CSV that the TOM Toolkit imports as photometry. It returns what the reader should know.
func (c *Curve) WriteTOM(w io.Writer) (caveats []string, _ error) {
	samples, lines := photometric(c.Samples), [][]string{{"time", "filter", "magnitude", "error"}}
	for _, s := range samples {
		mag, sigma := magnitude(&s, zeroPointOf(&s))
		filter := text.Cell(cmp.Or(s.Visit.Key.Filter, "clear"))
		lines = append(lines, []string{fmt.Sprintf("%.7f", s.MJD), filter, fmt.Sprintf("%.5f", mag), fmt.Sprintf("%.5f", sigma)})
	}
	return magnitudeCaveats(samples, c.Samples), csv.NewWriter(w).WriteAll(lines)
}

// WriteColumns writes the heliocentric Julian Date, magnitude and error of the longest series, as
// modelling programs read them. It returns what the reader should know, which is also in comments.
func (c *Curve) WriteColumns(w io.Writer) (caveats []string, _ error) {
	groups := append(c.series(), nil)
	samples, scale := photometric(groups[0]), "HJD"
	caveats = magnitudeCaveats(samples, groups[0])
	if len(groups) > 2 {
		caveats = append(caveats, fmt.Sprintf("only the longest of %d series is given, in filter %q", len(groups)-1, groups[0][0].Visit.Key.Filter))
	}
	if math.IsNaN(c.RA) {
		scale, caveats = "JD", append(caveats, "the times are not heliocentric, because the object's place on the sky is unknown")
	}
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "# %s: %s (UTC, mid-exposure), magnitude, error\n", c.Name, scale)
	for _, caveat := range caveats {
		fmt.Fprintln(out, "#", caveat)
	}
	for _, s := range samples {
		date := s.MJD + sky.JDOffset
		if scale == "HJD" {
			date = HJD(s.MJD, c.RA, c.Dec)
		}
		mag, sigma := magnitude(&s, zeroPointOf(&s))
		fmt.Fprintf(out, "%.6f %.5f %.5f\n", date, mag, sigma)
	}
	return caveats, out.Flush()
}

func magnitudeCaveats(kept, all []alerts.Sample) (caveats []string) {
	if slices.ContainsFunc(kept, func(s alerts.Sample) bool { return math.IsNaN(s.ZeroPoint) }) {
		caveats = append(caveats, fmt.Sprintf("the magnitudes are instrumental, with a zero point of %d, because the frames give none", instrumentalZeroPoint))
	}
	if lost := len(all) - len(kept); lost > 0 {
		caveats = append(caveats, fmt.Sprintf("%d of %d points are left out as limits, suspect, undated or too faint for a magnitude", lost, len(all)))
	}
	return caveats
}

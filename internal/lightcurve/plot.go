package lightcurve

import (
	"cmp"
	"errors"
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
)

// chart is a plot being made.
type chart struct {
	*plot.Plot
	origin float64 // the MJD at 0 on the time axis
	dated  bool    // or else the axis counts exposures
}

// WritePNG plots the change of flux with its errors. Suspect points are hollow, and exposures from
// before discovery are grey bars as tall as the change that they could have hidden. A point-lens
// fit is drawn where one describes the points.
func (c *Curve) WritePNG(w io.Writer) error {
	p := c.newChart()
	groups, fit := c.series(), alerts.FitLens(c.Samples)
	var err error
	for i, samples := range groups {
		ink := seriesColor(i)
		if isConvincing(fit) && p.dated {
			err = errors.Join(err, p.addModel(fit, samples, ink))
		}
		err = errors.Join(err, p.addSeries(samples, ink))
		if filter := samples[0].Visit.Key.Filter; len(groups) > 1 {
			p.Legend.Add(cmp.Or(filter, "no filter"), &plotter.Line{LineStyle: draw.LineStyle{Color: ink, Width: 6}})
		} else if filter != "" {
			p.Title.Text += ", filter " + filter
		}
	}
	if isConvincing(fit) {
		p.Title.Text += fmt.Sprintf("\npoint lens: t0 = %.3f ± %.2g,  u0 = %.3g ± %.2g,  tE = %.3g ± %.2g days",
			fit.T0, fit.T0Err, fit.U0, fit.U0Err, fit.TE, fit.TEErr)
	}
	if err != nil {
		return fmt.Errorf("plotting %s: %w", c.Name, err)
	}
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		if margin := 0.04 * (axis.Max - axis.Min); margin > 0 {
			axis.Min, axis.Max = axis.Min-margin, axis.Max+margin
		}
	}
	canvas := vgimg.NewWith(vgimg.UseWH(9*vg.Inch, 5*vg.Inch), vgimg.UseDPI(110))
	p.Draw(draw.Crop(draw.New(canvas), 8, -16, 8, -8))
	_, err = vgimg.PngCanvas{Canvas: canvas}.WriteTo(w)
	return err
}

// isConvincing keeps a lens from being drawn through points that say nothing of one.
func isConvincing(fit *alerts.LensFit) bool {
	return fit != nil && fit.Good && fit.TEErr < fit.TE/2 && fit.Freedom >= 5
}

// seriesColor goes through Okabe and Ito's palette, which colour-blind readers can tell apart.
func seriesColor(i int) color.Color {
	return []color.RGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}}[i%5]
}

func (c *Curve) newChart() *chart {
	p := &chart{Plot: plot.New()}
	p.Title.Text = strings.TrimSpace(c.Name + "  " + c.Target)
	p.X.Label.Text, p.Y.Label.Text = "exposure", "change of flux (reference counts)"
	// Frames with no time, or all with one, can still be shown in their order.
	dated := slices.DeleteFunc(slices.Clone(c.Samples), func(s alerts.Sample) bool { return math.IsNaN(s.MJD) })
	if p.dated = len(dated) > 0 && (len(c.Samples) == 1 || dated[0].MJD < dated[len(dated)-1].MJD); p.dated {
		p.origin = math.Floor(dated[0].MJD)
		p.X.Label.Text = fmt.Sprintf("MJD − %.0f", p.origin)
	}
	for _, font := range []*draw.TextStyle{
		&p.Title.TextStyle, &p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &p.Legend.TextStyle,
	} {
		font.Font.Variant = "Sans"
	}
	p.Legend.Top, p.Legend.Left, p.Title.Padding = true, true, 8
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(roundTicks), plot.TickerFunc(roundTicks)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{235}, color.Gray{235}
	p.Add(grid)
	return p
}

// roundTicks marks four to ten multiples of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/4)))
	if count := (high - low) / step; count > 20 {
		step *= 5
	} else if count > 10 {
		step *= 2
	}
	for i := math.Ceil(low / step); i*step <= high && len(ticks) < 12; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: fmt.Sprintf("%.9g", i*step+0)}) // adding 0 turns −0 into 0
	}
	return ticks
}

type errorBars struct {
	plotter.XYs
	plotter.YErrors
}

func (p *chart) addSeries(samples []alerts.Sample, ink color.Color) error {
	var good, suspect, limits errorBars
	for i, s := range samples {
		x, y, sigma, into := float64(i+1), s.Change, s.ChangeErr, &good
		if p.dated {
			x = s.MJD - p.origin
		}
		if s.Kind == cache.Limit {
			y, sigma, into = 0, 5*sigma, &limits
		} else if !s.Usable {
			into = &suspect
		}
		if math.Abs(x+y+sigma) < math.MaxFloat64 && (s.Usable || s.Visit.Fault == "") {
			into.XYs, into.YErrors = append(into.XYs, plotter.XY{X: x, Y: y}), append(into.YErrors, struct{ Low, High float64 }{sigma, sigma})
		}
	}
	return errors.Join(
		p.addPoints(limits, color.Gray{170}, nil),
		p.addPoints(suspect, ink, draw.RingGlyph{}),
		p.addPoints(good, ink, draw.CircleGlyph{}))
}

func (p *chart) addPoints(points errorBars, ink color.Color, shape draw.GlyphDrawer) error {
	if len(points.XYs) == 0 {
		return nil
	}
	bars, err := plotter.NewYErrorBars(points)
	if err != nil {
		return err
	}
	bars.Color, bars.CapWidth = ink, 0
	if p.Add(bars); shape == nil {
		return nil
	}
	marks, err := plotter.NewScatter(points)
	if err != nil {
		return err
	}
	marks.GlyphStyle = draw.GlyphStyle{Color: ink, Radius: 2.5, Shape: shape}
	p.Add(marks)
	return nil
}

// addModel draws the fit across the samples, and a little beyond if the peak is still to come.
func (p *chart) addModel(fit *alerts.LensFit, samples []alerts.Sample, ink color.Color) error {
	const steps = 800
	first, last := max(samples[0].MJD, p.origin), samples[len(samples)-1].MJD
	if math.IsNaN(first) {
		first = p.origin
	}
	last = max(last, min(fit.T0+fit.U0*fit.TE, last+0.2*(last-first)))
	curve := make(plotter.XYs, steps+1)
	for i := range curve {
		mjd := first + (last-first)*float64(i)/steps
		if curve[i] = (plotter.XY{X: mjd - p.origin, Y: fit.Change(samples[0].Series, samples[0].Visit.Key.Filter, mjd)}); math.IsNaN(curve[i].Y) {
			return nil
		}
	}
	line, err := plotter.NewLine(curve)
	if err == nil {
		line.Color, line.Width = ink, 0.7
		p.Add(line)
	}
	return err
}

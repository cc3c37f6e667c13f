package sky

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/diastream/diastream/internal/simd"
)

// PSFProfile returns the brightness of a source at an offset from its centre, on any scale.
type PSFProfile func(dx, dy float64) float64

// ImageProfile returns the profile that interpolates a picture of a source, centred in the middle
// of the picture and zero beyond it. The profile is for one goroutine at a time.
func ImageProfile(picture *Image) PSFProfile {
	// Callers step by whole pixels, so the weights seldom change.
	var across, up lanczosTaps
	return func(dx, dy float64) float64 {
		x, y := dx+float64(picture.Width-1)/2, dy+float64(picture.Height-1)/2
		if x < -1 || y < -1 || x > float64(picture.Width) || y > float64(picture.Height) {
			return 0
		}
		left, top := across.move(x), up.move(y)
		var sum float32
		for j := max(-top, 0); j < min(psfTaps, picture.Height-top); j++ {
			var row float32
			pixels := picture.Row(top + j)
			for i := max(-left, 0); i < min(psfTaps, picture.Width-left); i++ {
				row += across.weights[i] * pixels[left+i]
			}
			sum += up.weights[j] * row
		}
		return float64(sum)
	}
}

// lanczosTaps holds the weights of Lanczos interpolation for the latest position.
type lanczosTaps struct {
	phase   float64
	weights [psfTaps]float32
}

// move sets the weights for a position and returns the pixel of the first.
func (l *lanczosTaps) move(position float64) int {
	whole := math.Floor(position)
	if phase := position - whole; l.weights[2] == 0 || math.Abs(phase-l.phase) > 1e-9 {
		l.phase = phase
		var sum float32
		for k := range l.weights {
			l.weights[k] = 1
			if angle := math.Pi * (float64(k-2) - phase); angle != 0 {
				l.weights[k] = float32(3 * math.Sin(angle) * math.Sin(angle/3) / (angle * angle))
			}
			sum += l.weights[k]
		}
		for k := range l.weights {
			l.weights[k] /= sum
		}
	}
	return int(whole) - 2
}

// NewPSF tabulates, out to reach pixels, the profile that at gives for each position in a frame.
// The sampling suits a FWHM of fwhm pixels or more. A degree above 3 is taken as 3.
func NewPSF(width, height, degree, reach int, fwhm float64, at func(x, y float64) PSFProfile) *PSF {
	const samplesPerFWHM = 4.4 // for interpolation to about 0.2% of the peak
	over := min(max(int(math.Ceil(samplesPerFWHM/fwhm)), 1), 4)
	p := &PSF{Width: width, Height: height, Degree: min(degree, maxPSFDegree), Reach: reach, Oversampling: over}
	side, centre := p.side(), reach+psfBorder
	p.tabulate(func(table []float32, x, y float64) {
		profile := at(x, y)
		for plane := range over * over {
			dx, dy := float64(plane%over)/float64(over), float64(plane/over)/float64(over)
			for row := range side {
				values := table[(plane*side+row)*side:][:side]
				for column := range values {
					values[column] = float32(profile(float64(column-centre)+dx, float64(row-centre)+dy))
				}
			}
		}
	})
	return p
}

// GaussianPSF returns the round Gaussian of the given FWHM, the same everywhere.
func GaussianPSF(fwhm float64) *PSF {
	return NewPSF(1, 1, 0, int(2*fwhm)+2, fwhm, func(_, _ float64) PSFProfile {
		return func(dx, dy float64) float64 { return math.Exp2(-4 * (dx*dx + dy*dy) / (fwhm * fwhm)) }
	})
}

// Filtered returns the PSF of an image after filtering by k, scaled back to unit flux.
// A nil k gives p itself.
func (p *PSF) Filtered(k *Kernel) *PSF {
	if k == nil {
		return p
	}
	half := k.Size / 2
	out := &PSF{
		Width: p.Width, Height: p.Height, Degree: min(p.Degree+k.Degree, maxPSFDegree),
		Reach: int(math.Ceil(math.Hypot(float64(p.Reach), float64(half)))), Oversampling: p.Oversampling,
	}
	if p.Degree == 0 && k.Degree > 0 {
		out.Width, out.Height = k.Width, k.Height
	}
	side, outSide := p.side(), out.side()
	paddedSide := outSide + 2*half
	margin := (paddedSide - side) / 2
	offsets := make([]int, k.Size*k.Size)
	for i := range offsets {
		offsets[i] = i/k.Size*paddedSide + i%k.Size
	}
	source, padded := make([]float32, p.tableSize()), make([]float32, paddedSide*paddedSide)
	filtered := make([]float32, (outSide-1)*paddedSide+outSide)
	var weights []float32
	out.tabulate(func(table []float32, x, y float64) {
		var mix psfMixture
		mix.set(p, x, y)
		mix.apply(source, p.Values)
		weights = k.At(weights, x, y)
		for plane := range p.Oversampling * p.Oversampling {
			for row := range side {
				copy(padded[(row+margin)*paddedSide+margin:], source[(plane*side+row)*side:][:side])
			}
			simd.Combine(filtered, padded, offsets, weights)
			for row := range outSide {
				copy(table[(plane*outSide+row)*outSide:][:outSide], filtered[row*paddedSide:])
			}
		}
	})
	return out
}

// tabulate sets Values and Widths to the polynomial that best follows the tables which fill gives
// at Chebyshev nodes of the frame, each scaled to unit flux.
func (p *PSF) tabulate(fill func(table []float32, x, y float64)) {
	across, size := p.Degree+1, p.tableSize()
	nodes, terms := across*across, across*(across+1)/2
	node := func(i, pixels int) float64 {
		return float64(pixels-1) / 2 * (1 + math.Cos(math.Pi*(float64(i)+0.5)/float64(across)))
	}
	design, identity := mat.NewDense(nodes, terms, nil), mat.NewDense(nodes, nodes, nil)
	tables := make([]float32, nodes*size)
	offsets, widths := make([]int, nodes), make([]float64, nodes)
	for n := range nodes {
		x, y := node(n%across, p.Width), node(n/across, p.Height)
		design.SetRow(n, Monomials(nil, p.Degree, x, y, p.Width, p.Height))
		identity.Set(n, n, 1)
		offsets[n] = n * size
		table := tables[n*size:][:size]
		fill(table, x, y)
		p.normalise(table)
		widths[n] = p.measureWidth(table)
	}
	var inverse mat.Dense
	if err := inverse.Solve(design, identity); err != nil { // only a frame one pixel wide does this
		p.Degree, p.Values, p.Widths = 0, tables[:size], widths[:1]
		return
	}
	p.Values, p.Widths = make([]float32, terms*size), make([]float64, terms)
	weights := make([]float32, nodes)
	for t := range terms {
		for n := range nodes {
			weights[n] = float32(inverse.At(t, n))
			p.Widths[t] += inverse.At(t, n) * widths[n]
		}
		simd.Combine(p.Values[t*size:][:size], tables, offsets, weights)
	}
}

// normalise scales a table so that the pixels within Reach sum to 1, on average over the planes.
func (p *PSF) normalise(table []float32) {
	side, planes := p.side(), p.Oversampling*p.Oversampling
	var sum float64
	for plane := range planes {
		for row := psfBorder; row < side-psfBorder; row++ {
			for _, value := range table[(plane*side+row)*side:][psfBorder : side-psfBorder] {
				sum += float64(value)
			}
		}
	}
	if sum == 0 {
		return
	}
	scale := float32(float64(planes) / sum)
	for i := range table {
		table[i] *= scale
	}
}

// measureWidth returns a table's FWHM, from where rays from the centre fall to half its value.
func (p *PSF) measureWidth(table []float32) float64 {
	const rays = 12
	half := p.interpolate(table, 0, 0) / 2
	var squares float64
	for ray := range rays {
		sin, cos := math.Sincos(2 * math.Pi * float64(ray) / rays)
		radius, before := 0.0, 2*half
		for radius < float64(p.Reach)-1 {
			step := min(0.1+radius/8, 1)
			value := p.interpolate(table, (radius+step)*cos, (radius+step)*sin)
			if value < half {
				radius += step * (before - half) / (before - value)
				break
			}
			radius, before = radius+step, value
		}
		squares += radius * radius
	}
	return 2 * math.Sqrt(squares/rays)
}

// interpolate returns a table's value at an offset, within Reach, from its centre.
func (p *PSF) interpolate(table []float32, dx, dy float64) float64 {
	side, over := p.side(), p.Oversampling
	firstColumn, columnPhase := p.locate(dx)
	firstRow, rowPhase := p.locate(dy)
	columnWeights, rowWeights := lagrange(columnPhase), lagrange(rowPhase)
	var columns [psfTaps]int
	for k := range columns {
		columns[k] = (firstColumn+k)%over*side*side + (firstColumn+k)/over
	}
	var sum float32
	for j, rowWeight := range rowWeights {
		row := table[((firstRow+j)%over*over*side+(firstRow+j)/over)*side:]
		for i, columnWeight := range columnWeights {
			sum += rowWeight * columnWeight * row[columns[i]]
		}
	}
	return float64(sum)
}

package ingest

import (
	"math"
	"time"

	"github.com/diastream/diastream/internal/header"
	"github.com/diastream/diastream/sky"
)

// Inspection is how a file was understood.
type Inspection struct {
	Exposure    *sky.Exposure
	HDU         int      // the one that holds the image, counted from 0
	HDUs        []string // a description of each in the file
	Bitpix      int
	Compression string  // of the image's tiles, or ""
	Mean        float64 // of the finite pixels after BZERO and BSCALE, masked or not; NaN if there is none
	Findings    []Finding
}

// Finding is one value that was looked for, and the cards, setting or file that gave it.
type Finding struct {
	Name   string
	Value  any // a string or a float64; nil if it is unknown
	Source string
}

// Inspect is [ReadFile] with an account of where everything came from.
func Inspect(path string, o ReadOptions) (*Inspection, error) {
	var mean float64
	r := &reading{options: o, onPixels: func(image *sky.Image) { mean = finiteMean(image.Pix) }}
	e, err := r.readFile(path)
	if err != nil {
		return nil, err
	}
	f := r.facts
	in := &Inspection{Exposure: e, HDU: r.hdu.Index, Bitpix: r.hdu.Bitpix, Compression: r.hdu.Compression, Mean: mean}
	for _, h := range r.file.HDUs {
		in.HDUs = append(in.HDUs, describeHDU(h))
	}
	var projection header.Sourced[string]
	if e.WCS != nil {
		name, _ := e.WCS.Cards()[0].Value.(string)
		projection = header.Sourced[string]{Value: name[5:], Source: "CTYPE1 and CTYPE2"}
	}
	in.Findings = []Finding{
		finding("instrument", f.Instrument), finding("field", f.Field), finding("detector", f.Detector), finding("filter", f.Filter),
		finding("start", header.Sourced[string]{Value: e.Start.Round(time.Millisecond).Format(time.RFC3339Nano), Source: f.Start.Source}),
		finding("duration", f.Seconds), finding("gain", f.Gain), finding("read_noise", f.ReadNoise),
		finding("saturation", f.Saturation), finding("zero_point", f.ZeroPoint), finding("wcs", projection),
		finding("mask", header.Sourced[string]{Value: "read", Source: r.maskSource}),
		finding("variance", header.Sourced[string]{Value: "read", Source: r.varianceSource}),
	}
	return in, nil
}

func finding[T any](name string, s header.Sourced[T]) Finding {
	if s.Source == "" {
		return Finding{Name: name}
	}
	return Finding{name, s.Value, s.Source}
}

func finiteMean(pix []float32) float64 {
	var sum, count float64
	for _, value := range pix {
		if x := float64(value); math.Abs(x) <= math.MaxFloat32 {
			sum, count = sum+x, count+1
		}
	}
	return sum / count
}

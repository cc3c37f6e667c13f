package sim

import (
	"bytes"
	"os"
	"path/filepath"

	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

// truthVersion is the version of truth.json.
const truthVersion = 1

// Cards returns the header that a telescope would give the frame.
func (f *Frame) Cards() []fits.Card {
	cards := []fits.Card{
		{Key: "INSTRUME", Value: f.Instrument}, {Key: "FIELD", Value: f.Key.Field},
		{Key: "DETECTOR", Value: f.Key.Detector}, {Key: "FILTER", Value: f.Key.Filter},
		{Key: "MJD-OBS", Value: sky.MJD(f.Start)}, {Key: "EXPTIME", Value: f.Duration.Seconds()},
	}
	for _, card := range []fits.Card{
		{Key: "GAIN", Value: f.Gain}, {Key: "RDNOISE", Value: f.ReadNoise},
		{Key: "SATURATE", Value: f.Saturation}, {Key: "MAGZP", Value: f.ZeroPoint},
	} {
		if card.Value != 0.0 {
			cards = append(cards, card)
		}
	}
	if f.WCS != nil {
		for _, card := range f.WCS.Cards() {
			cards = append(cards, fits.Card{Key: card.Key, Value: card.Value})
		}
	}
	return cards
}

// Encode returns the frame as a FITS file.
func (f *Frame) Encode() ([]byte, error) {
	file := bytes.NewBuffer(make([]byte, 0, 4*len(f.Image.Pix)+1<<14))
	err := fits.Write(file, fits.Image("", f.Image, f.Cards()...))
	return file.Bytes(), err
}

// WriteFile writes the frame as a FITS file, making its folder if need be.
func (f *Frame) WriteFile(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	return fits.WriteFile(path, fits.Image("", f.Image, f.Cards()...))
}

// Write writes science.fits, reference.fits and truth.json into a folder.
func (p *Pair) Write(folder string) error {
	for _, f := range []*Frame{p.Science, p.Reference} {
		if err := f.WriteFile(filepath.Join(folder, f.Name)); err != nil {
			return err
		}
	}
	return atomicfile.WriteJSON(filepath.Join(folder, "truth.json"), map[string]any{
		"version": truthVersion, "changes": append([]Change{}, p.Changes...),
		"scale":           p.ScaleAt(p.Science.centreX, p.Science.centreY),
		"science_defects": append([]Defect{}, p.Science.Defects...), "reference_defects": append([]Defect{}, p.Reference.Defects...),
	})
}

// Write writes reference.fits, exposure-0001.fits and so on, and truth.json into a folder.
func (n *Night) Write(folder string) error {
	if err := n.Reference.WriteFile(filepath.Join(folder, n.Reference.Name)); err != nil {
		return err
	}
	for i := range n.Exposures {
		f := n.Exposure(i)
		if err := f.WriteFile(filepath.Join(folder, f.Name)); err != nil {
			return err
		}
	}
	return atomicfile.WriteJSON(filepath.Join(folder, "truth.json"), map[string]any{
		"version": truthVersion, "events": append([]Event{}, n.Events...),
	})
}

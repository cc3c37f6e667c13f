package pair

import (
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Input is a FITS file and how to read it.
type Input struct {
	Path    string
	Options ingest.ReadOptions
}

// Reference reads the file and prepares it as a reference.
func (in Input) Reference() (*sky.Reference, error) {
	exposure, err := ingest.ReadFile(in.Path, in.Options)
	if err != nil {
		return nil, err
	}
	reference, err := subtract.Prepare(exposure)
	if err != nil {
		return nil, fmt.Errorf("%s cannot serve as a reference: %w", in.Path, err)
	}
	// What Prepare had to copy serves again, since the first touch of fresh memory is dear.
	if reference.Image != exposure.Image {
		in.Options.Pool.ReleaseImage(exposure.Image)
	}
	if reference.Variance != exposure.Variance {
		in.Options.Pool.ReleaseImage(exposure.Variance)
	}
	return reference, nil
}

// origin is the stored form of an Input.
type origin struct {
	Version     int                          `json:"version"`
	Path        string                       `json:"path"`
	Mask        string                       `json:"mask,omitempty"`
	Weight      string                       `json:"weight,omitempty"`
	Variance    string                       `json:"variance,omitempty"`
	Noise       string                       `json:"noise,omitempty"`
	Instruments map[string]ingest.Instrument `json:"instruments,omitempty"`
}

// Origin returns what [Reload] needs to read the file in the same way from any folder: its
// absolute path, or JSON if more was said of it.
func (in Input) Origin() (string, error) {
	o := origin{formatVersion, in.Path, in.Options.Mask, in.Options.Weight, in.Options.Variance, in.Options.Noise, in.Options.Instruments}
	for _, path := range []*string{&o.Path, &o.Mask, &o.Weight, &o.Variance, &o.Noise} {
		if *path == "" || *path == "none" || strings.HasPrefix(*path, "[") {
			continue
		}
		var err error
		if *path, err = filepath.Abs(*path); err != nil {
			return "", err
		}
	}
	if o.Mask+o.Weight+o.Variance+o.Noise == "" && len(o.Instruments) == 0 {
		return o.Path, nil
	}
	encoded, err := json.Marshal(o)
	return string(encoded), err
}

// Reload prepares a reference anew from its [Input.Origin], under the key that it was added with.
func Reload(_ context.Context, from string, key sky.Key) (*sky.Reference, error) {
	o := origin{Path: from}
	if strings.HasPrefix(from, "{") {
		if err := json.Unmarshal([]byte(from), &o); err != nil || o.Version > formatVersion {
			return nil, fmt.Errorf("this diastream cannot read the origin %s: add the reference again", from)
		}
	}
	options := ingest.ReadOptions{Mask: o.Mask, Weight: o.Weight, Variance: o.Variance, Noise: o.Noise, Instruments: o.Instruments}
	reference, err := Input{o.Path, options}.Reference()
	if err != nil {
		return nil, err
	}
	reference.Key = key
	return reference, nil
}

package web

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"strings"
	"time"
	"unique"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/internal/render"
	"github.com/diastream/diastream/sky"
)

type alertRow struct {
	entry
	ObjectID    string    `json:"object_id"`
	ExposureID  string    `json:"exposure_id"`
	File        string    `json:"file"`
	Filter      string    `json:"filter"`
	MJD         number    `json:"mjd"`
	X           number    `json:"x"`
	Y           number    `json:"y"`
	RefX        number    `json:"ref_x"`
	RefY        number    `json:"ref_y"`
	RA          number    `json:"ra"`
	Dec         number    `json:"dec"`
	Flux        number    `json:"flux"`
	FluxErr     number    `json:"flux_err"`
	SNR         number    `json:"snr"`
	Mag         number    `json:"mag"`
	Reliability number    `json:"reliability"`
	Processed   time.Time `json:"processed"`

	reload Loader
}

// AddAlert adds an alert. reload gives its packet, and may be nil if that was not kept.
func (n *Night) AddAlert(a *alerts.Alert, reload Loader) {
	// A decoded string may share the packet's memory, which a row must not keep alive.
	own := func(s string) string { return unique.Make(s).Value() }
	row := &alertRow{
		entry: entry{strings.Clone(a.AlertID), a.Processed}, ObjectID: own(a.ObjectID),
		ExposureID: own(a.Exposure.ID), File: own(a.File), Filter: own(a.Exposure.Filter), MJD: optional(a.MJD),
		X: number(a.X), Y: number(a.Y), RefX: number(a.RefX), RefY: number(a.RefY), RA: optional(a.RA), Dec: optional(a.Dec),
		Flux: number(a.Flux), FluxErr: number(a.FluxErr), SNR: number(a.SNR), Mag: optional(a.Mag),
		Reliability: number(a.Reliability), Processed: a.Processed, reload: reload,
	}
	n.change(func() { n.alerts.put(row) })
}

func optional(value *float64) number {
	if value == nil {
		return number(math.NaN())
	}
	return number(*value)
}

func (n *Night) packet(ctx context.Context, id string) (*alerts.Alert, error) {
	row, err := find(n, &n.alerts, "alert", id)
	if err != nil {
		return nil, err
	}
	if row.reload == nil {
		return nil, notFound("the packet of alert %s was not kept", id)
	}
	message, err := row.reload(ctx)
	if err != nil {
		return nil, err
	}
	return alerts.Decode(message)
}

func (n *Night) cutouts(ctx context.Context, id string) (*file, error) {
	alert, err := n.packet(ctx, id)
	if err != nil {
		return nil, err
	}
	c := alert.Cutouts
	if c == nil {
		return nil, notFound("alert %s has no cutouts: only the avro format carries them", id)
	}
	var stamps [3]*sky.Image
	for i, content := range [][]byte{c.Science, c.Reference, c.Difference} {
		if stamps[i], err = readStamp(content); err != nil {
			return nil, fmt.Errorf("a cutout of alert %s: %w", id, err)
		}
	}
	var picture bytes.Buffer
	err = render.Cutouts(&picture, stamps[0], stamps[1], stamps[2], float64(optional(alert.Exposure.Scale)), float64(optional(alert.Exposure.FWHM)))
	return &file{kind: "image/png", content: picture.Bytes()}, err
}

func readStamp(content []byte) (*sky.Image, error) {
	f, err := fits.Open(bytes.NewReader(content), int64(len(content)), fits.Limits{MaxPixels: 1 << 20, MaxBytes: 8 << 20})
	if err != nil {
		return nil, err
	}
	return f.HDUs[0].ReadImage(nil, 1)
}

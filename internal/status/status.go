// Package status defines the two ways an exposure ends: a status message with its figures, or a
// dead letter with its cause. Both are versioned JSON, described in docs/messages.md.
package status

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/diastream/diastream/internal/render"
	"github.com/diastream/diastream/sky"
)

// Version is that of the status and dead-letter formats. Adding a key does not change it.
const Version = 1

// LowReliability stands for the flag of a candidate that has none, and yet raised no alert.
const LowReliability = "low_reliability"

// Status reports an exposure that was processed and whose alerts were all acknowledged.
type Status struct {
	Version int `json:"version"`
	// Delivery is the same in every copy of a status, and empty outside the stream.
	Delivery   string `json:"delivery,omitempty"`
	Worker     string `json:"worker,omitempty"`
	ExposureID string `json:"exposure_id"`
	File       string `json:"file"`
	Field      string `json:"field"`
	Detector   string `json:"detector"`
	Filter     string `json:"filter"`
	Reference  string `json:"reference"` // the reference's file name
	MJD        Number `json:"mjd"`       // of mid-exposure
	Width      int    `json:"width"`
	Height     int    `json:"height"`

	Scale         Number `json:"scale"`
	ScaleErr      Number `json:"scale_err"`
	Background    Number `json:"background"`
	BackgroundErr Number `json:"background_err"`
	Evaluations   int    `json:"evaluations"`
	Converged     bool   `json:"converged"`
	FWHM          Number `json:"fwhm"` // of the science, in pixels
	SkyNoise      Number `json:"sky_noise"`
	ZeroPoint     Number `json:"zero_point"`
	LimitingFlux  Number `json:"limiting_flux"`
	LimitingMag   Number `json:"limiting_mag"`

	Detections int            `json:"detections"` // candidates, rejected ones included
	Alerts     int            `json:"alerts"`
	Triggers   int            `json:"triggers"`
	Rejections map[string]int `json:"rejections,omitempty"` // rejected candidates by flag
	// Fault names why the subtraction was too bad to raise alerts from.
	Fault    string   `json:"fault,omitempty"`
	Warnings []string `json:"warnings,omitempty"`

	Seconds map[string]float64 `json:"seconds"` // by stage
	// Arrived is when the message was published, and Finished when its last alert was acknowledged.
	Arrived        time.Time `json:"arrived"`
	Finished       time.Time `json:"finished"`
	Latency        Number    `json:"latency"`         // seconds from Arrived to Finished
	ShutterLatency Number    `json:"shutter_latency"` // seconds from the shutter's closing to Finished

	View *render.View `json:"view,omitempty"`
}

// DeliveryAt names the exposure message at a place in its topic.
func DeliveryAt(partition int, offset int64) string { return fmt.Sprintf("%d-%d", partition, offset) }

// Finish sets the times and the latencies.
func (s *Status) Finish(science *sky.Exposure, arrived, finished time.Time) {
	s.Arrived, s.Finished = arrived.UTC(), finished.UTC()
	s.Latency = Number(finished.Sub(arrived).Seconds())
	s.ShutterLatency = Unknown()
	if !science.Start.IsZero() {
		s.ShutterLatency = Number(finished.Sub(science.Start.Add(science.Duration)).Seconds())
	}
}

// Parse reads a status message.
func Parse(data []byte) (*Status, error) { return parse[Status](data, "status message") }

func parse[T any](data []byte, what string) (*T, error) {
	var head struct{ Version int }
	if err := json.Unmarshal(data, &head); err != nil {
		return nil, fmt.Errorf("not a %s: %w", what, err)
	}
	if head.Version < 1 {
		return nil, fmt.Errorf("not a %s: it has no version", what)
	}
	if head.Version > Version {
		return nil, fmt.Errorf("%s of version %d, but this build reads up to %d: upgrade diastream", what, head.Version, Version)
	}
	value := new(T)
	if err := json.Unmarshal(data, value); err != nil {
		return nil, fmt.Errorf("not a %s: %w", what, err)
	}
	return value, nil
}

// Number is a float whose unknown value is NaN in Go and null in JSON.
type Number float64

// Unknown returns the number that is null in JSON.
func Unknown() Number { return Number(math.NaN()) }

// Known reports whether n is finite.
func (n Number) Known() bool { return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0) }

// MarshalJSON writes null for a value that is not finite.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.Known() {
		return []byte("null"), nil
	}
	if size := math.Abs(float64(n)); size >= 1e-6 && size < 1e21 { // as encoding/json would, but sooner
		return strconv.AppendFloat(make([]byte, 0, 24), float64(n), 'f', -1, 64), nil
	}
	return json.Marshal(float64(n))
}

// UnmarshalJSON reads null as NaN.
func (n *Number) UnmarshalJSON(data []byte) error {
	*n = Unknown()
	return json.Unmarshal(data, (*float64)(n))
}

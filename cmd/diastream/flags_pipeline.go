package main

import (
	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/pipeline"
)

// alertFlags say how detections become alerts.
type alertFlags struct {
	ObjectPrefix string  `help:"Three capital letters that start the name of each object." default:"DIA"`
	History      int     `help:"Latest points of its object that an alert carries." default:"100"`
	MatchRadius  float64 `help:"Farthest that a detection lies from its object, in pixels. By default 0.65 of the FWHM, and at least 1.5." placeholder:"PIXELS"`
}

// formatFlags say in which forms alerts are published, and where.
type formatFlags struct {
	Formats    []alerts.Format   `help:"Formats to publish, each on a topic of its own: avro, json, ztf, rubin." default:"avro"`
	ZTFTopic   string            `name:"ztf-topic" help:"What comes before _YYYYMMDD_programid1 in the topics of ZTF's format." default:"ztf"`
	RubinTopic string            `help:"Topic of Rubin's format." default:"lsst-alerts-v11"`
	Bands      map[string]string `type:"yaml" help:"The band (u, g, r, i, z or y) that a filter counts as in those two formats, such as {V: g, clear: r}." placeholder:"YAML"`
}

func (f *formatFlags) withFormats(o alerts.Options, names broker.Names) alerts.Options {
	o.Formats, o.Bands = f.Formats, f.Bands
	o.Topics = alerts.Topics{Avro: names.Alerts(), Triggers: names.Triggers(), ZTF: f.ZTFTopic, Rubin: f.RubinTopic}
	return o
}

// pipelineFlags are the settings of every stage after reading.
type pipelineFlags struct {
	imageFlags   `group:"Subtraction and detection"`
	alertFlags   `group:"Alerts"`
	triggerFlags `group:"Microlensing"`
}

func (f *pipelineFlags) pipelineConfig(con *console.Console, store *cache.Store, devices *device.Set) (pipeline.Config, error) {
	options, err := f.withTriggers(con, alerts.Options{Prefix: f.ObjectPrefix, History: f.History, MatchRadius: f.MatchRadius, Threads: f.Threads})
	return pipeline.Config{Store: store, Devices: devices, Subtract: f.subtractOptions(), Detect: f.detectOptions(), Alerts: options}, err
}

package metrics

import (
	"fmt"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// definition is what the manual says of a metric.
type definition struct {
	name, kind, label, help string
	values                  []string
}

func (m *Metrics) define(name, kind, label string, values []string, help string) prometheus.Opts {
	name = "diastream_" + name
	m.definitions = append(m.definitions, definition{name, kind, label, help, values})
	return prometheus.Opts{Name: name, Help: help}
}

func (m *Metrics) histogram(name, label string, buckets []float64, help string) *prometheus.HistogramVec {
	options := m.define(name, "histogram", label, nil, help)
	vec := prometheus.NewHistogramVec(prometheus.HistogramOpts{Name: options.Name, Help: help, Buckets: buckets}, strings.Fields(label))
	m.registry.MustRegister(vec)
	return vec
}

// counter starts each known value at zero, since Prometheus misses the first step of a new series.
func (m *Metrics) counter(name, label string, values []string, help string) *prometheus.CounterVec {
	vec := prometheus.NewCounterVec(prometheus.CounterOpts(m.define(name, "counter", label, values, help)), strings.Fields(label))
	for _, value := range values {
		vec.WithLabelValues(value)
	}
	m.registry.MustRegister(vec)
	return vec
}

func (m *Metrics) gauge(name, help string) prometheus.Gauge {
	gauge := prometheus.NewGauge(prometheus.GaugeOpts(m.define(name, "gauge", "", nil, help)))
	m.registry.MustRegister(gauge)
	return gauge
}

func (m *Metrics) sampledGauge(name, help string, read func() float64) {
	m.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts(m.define(name, "gauge", "", nil, help)), read))
}

// Manual returns docs/metrics.md.
func (m *Metrics) Manual() string {
	var page strings.Builder
	page.WriteString(`# Metrics

<!-- Generated: go test ./internal/metrics -update -->

Each worker serves these at ` + "`/metrics`" + `, beside the Go client's usual ` + "`go_*` and `process_*`" + `. No label takes
its values from a message or a header, so the number of series is bounded. An exposure that is replayed after a crash
is counted again. [Messages](messages.md) explains the stages and the causes.

| Metric | Type | Label | Meaning |
|---|---|---|---|
`)
	for _, d := range m.definitions {
		label := ""
		if d.label != "" {
			label = "`" + d.label + "`"
		}
		if len(d.values) > 0 {
			label += ": " + strings.Join(d.values, ", ")
		}
		fmt.Fprintf(&page, "| `%s` | %s | %s | %s |\n", d.name, d.kind, label, d.help)
	}
	return page.String()
}

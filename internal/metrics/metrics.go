// Package metrics defines a worker's Prometheus metrics, on a registry of its own.
// docs/metrics.md is generated from these definitions.
package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/finder"
	"github.com/diastream/diastream/internal/status"
)

// The services whose passing faults are counted.
const (
	Kafka  = "kafka"
	Store  = "store"
	Source = "source"
)

// Metrics are the instruments of one worker. Every label's values come from the code, never from
// a message or a header, so their number is bounded.
type Metrics struct {
	registry    *prometheus.Registry
	definitions []definition

	stageSeconds                      *prometheus.HistogramVec
	arrivalSeconds, shutterSeconds    prometheus.Observer
	evaluations, seeing, depth        prometheus.Observer
	exposures, deadLetters, rejection *prometheus.CounterVec
	alerts                            prometheus.Counter

	Triggers, Webhook, Retries, FormatSkips, DeviceFallbacks *prometheus.CounterVec

	Lag, InFlight, MemoryReserved, MemoryBudget prometheus.Gauge

	// These are read at each scrape, and are set before the first.
	Ready          func() bool
	ReferenceCache func() (hits, misses, bytes int64)
}

// New returns the metrics, all at zero.
func New() *Metrics {
	m := &Metrics{
		registry:       prometheus.NewRegistry(),
		Ready:          func() bool { return false },
		ReferenceCache: func() (hits, misses, bytes int64) { return 0, 0, 0 },
	}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	latency := []float64{0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.5, 2, 3, 5, 10, 20, 30, 60, 120, 300, 900, 3600}
	m.arrivalSeconds = m.histogram("arrival_to_alert_seconds", "", latency,
		"Time from an exposure message's Kafka timestamp until its last alert was acknowledged.").WithLabelValues()
	m.shutterSeconds = m.histogram("shutter_to_alert_seconds", "", latency,
		"Time from the shutter's closing until the last alert was acknowledged, where the header has a time.").WithLabelValues()
	m.stageSeconds = m.histogram("stage_seconds", "stage", prometheus.ExponentialBuckets(0.001, 2, 17),
		"Time that an exposure spent in each stage.")
	m.evaluations = m.histogram("solver_evaluations", "", []float64{2, 4, 6, 8, 10, 12, 16, 24, 32, 64, 128},
		"Passes over the fitted pixels for one exposure.").WithLabelValues()
	m.seeing = m.histogram("seeing_pixels", "", []float64{1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 16},
		"FWHM of the science image.").WithLabelValues()
	m.depth = m.histogram("limiting_magnitude", "", prometheus.LinearBuckets(14, 0.5, 29),
		"Limiting magnitude of the difference, where a zero point is known.").WithLabelValues()

	m.exposures = m.counter("exposures_total", "result", []string{"done", "faulty", "failed"},
		"Exposures ended: done, faulty (a subtraction too bad to raise alerts from) or failed (a dead letter).")
	var causes []string
	for _, cause := range status.Causes() {
		causes = append(causes, string(cause))
	}
	m.deadLetters = m.counter("dead_letters_total", "cause", causes, "Dead letters published.")
	m.alerts = m.counter("alerts_total", "", nil, "Alerts acknowledged, each counted once however many formats it went out in.").WithLabelValues()
	m.rejection = m.counter("rejections_total", "flag", append((^finder.Flags(0)).Names(), status.LowReliability), "Candidates that raised no alert, counted under each of their flags.")
	m.Triggers = m.counter("triggers_total", "kind", []string{"rising", "high_magnification", "anomaly"}, "Microlensing triggers acknowledged.")
	m.Webhook = m.counter("webhook_total", "outcome", []string{"delivered", "failed", "dropped"}, "Triggers posted to the webhook, or given up.")
	m.FormatSkips = m.counter("format_skips_total", "format", nil, "Exposures that lacked what an alert format needs.")
	m.Retries = m.counter("retries_total", "service", []string{Kafka, Store, Source}, "Attempts that met a passing fault. A source is a file system, web server or object store.")
	m.DeviceFallbacks = m.counter("device_fallbacks_total", "cause", device.Causes(), "Times that the CPU took over from a GPU.")

	m.Lag = m.gauge("consumer_lag", "Exposure messages that the whole group has yet to finish. Every worker reports it, so take the maximum.")
	m.InFlight = m.gauge("exposures_in_flight", "Exposures that this worker has started and not ended.")
	m.MemoryReserved = m.gauge("memory_reserved_bytes", "The part of the memory budget that exposures hold.")
	m.MemoryBudget = m.gauge("memory_budget_bytes", "The memory budget for exposures.")
	m.defineSampled()
	return m
}

func (m *Metrics) defineSampled() {
	m.sampledGauge("ready", "1 while /readyz answers 200, and otherwise 0.", func() float64 {
		if m.Ready() {
			return 1
		}
		return 0
	})
	m.sampledGauge("reference_cache_bytes", "Size of the references held in memory.", func() float64 {
		_, _, bytes := m.ReferenceCache()
		return float64(bytes)
	})
	options := m.define("reference_cache_requests_total", "counter", "result", []string{"hit", "miss"},
		"References found in memory, or read from the store.")
	for result, read := range map[string]func() float64{
		"hit":  func() float64 { hits, _, _ := m.ReferenceCache(); return float64(hits) },
		"miss": func() float64 { _, misses, _ := m.ReferenceCache(); return float64(misses) },
	} {
		options.ConstLabels = prometheus.Labels{"result": result}
		m.registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts(options), read))
	}
}

// Done counts an exposure that ended in a status.
func (m *Metrics) Done(s *status.Status) {
	result := "done"
	if s.Fault != "" {
		result = "faulty"
	}
	m.exposures.WithLabelValues(result).Inc()
	m.alerts.Add(float64(s.Alerts))
	for flag, count := range s.Rejections {
		m.rejection.WithLabelValues(flag).Add(float64(count))
	}
	for stage, seconds := range s.Seconds {
		m.stageSeconds.WithLabelValues(stage).Observe(seconds)
	}
	m.evaluations.Observe(float64(s.Evaluations))
	observe(m.arrivalSeconds, s.Latency)
	observe(m.shutterSeconds, s.ShutterLatency)
	observe(m.seeing, s.FWHM)
	observe(m.depth, s.LimitingMag)
}

// observe leaves out unknown values, and the negative times of a clock that is ahead.
func observe(histogram prometheus.Observer, value status.Number) {
	if value.Known() && value >= 0 {
		histogram.Observe(float64(value))
	}
}

// Failed counts an exposure that ended in a dead letter.
func (m *Metrics) Failed(cause status.Cause) {
	m.exposures.WithLabelValues("failed").Inc()
	m.deadLetters.WithLabelValues(string(cause)).Inc()
}

// Handler serves the metrics to Prometheus.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

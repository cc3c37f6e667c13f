package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"runtime/debug"
	"strconv"
	"time"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/metrics"
	"github.com/diastream/diastream/internal/pipeline"
	"github.com/diastream/diastream/internal/retry"
	"github.com/diastream/diastream/internal/settings"
	"github.com/diastream/diastream/internal/webhook"
	"github.com/diastream/diastream/internal/worker"
)

type serveCmd struct {
	Listen       string `help:"Address of the page, /metrics, /healthz and /readyz. By default 127.0.0.1:9747, or the next free port." placeholder:"ADDRESS"`
	BrokerListen string `help:"Address of the embedded broker, which has no authentication. By default a loopback port that it keeps." placeholder:"ADDRESS"`

	storeFlags
	kafkaFlags  `group:"Kafka"`
	sourceFlags `group:"Where messages may point"`
	workerFlags `group:"Worker"`
	readFlags   `group:"Reading"`
	pipelineFlags
	formatFlags    `group:"Alerts"`
	webhookFlags   `group:"Microlensing"`
	retentionFlags `group:"Histories"`
}

// retentionFlags bound the histories.
type retentionFlags struct {
	KeepPoints     int    `help:"Latest points kept of each object." default:"2000"`
	KeepPointDays  uint16 `help:"Days that a point or an upper limit is kept." default:"730"`
	KeepDays       uint16 `help:"Days that an object outlasts its latest detection." default:"365"`
	KeepSingleDays uint16 `help:"The same for an object detected only once." default:"30"`
}

// workerFlags bound what a worker takes on.
type workerFlags struct {
	Parallel        int            `help:"Exposures subtracted at once. By default a quarter of the cores, and at least 2." placeholder:"N"`
	Memory          settings.Bytes `help:"Memory for the exposures in flight. Others wait in Kafka." default:"4GiB"`
	ReferenceMemory settings.Bytes `help:"Memory for recently used references." default:"1GiB"`
	Deadline        time.Duration  `help:"Longest that one stage of an exposure may take, outages apart." default:"5m"`
	Patience        time.Duration  `help:"How long to wait for a folder, web server or object store that is away." default:"15m"`
	Drain           time.Duration  `help:"How long the exposures in hand get to finish, after SIGTERM." default:"25s"`
	NoView          bool           `help:"Leave the picture of each difference, which the page shows, out of the status messages."`
	SessionTimeout  time.Duration  `help:"How long the group waits for a worker that died." default:"15s"`
}

func (c *serveCmd) Help() string {
	return `With neither --kafka nor --redis it needs no set-up: it embeds both under --data.

Examples:
  diastream reference add reference.fits
  diastream serve
  diastream serve --kafka kafka1:9092,kafka2:9092 --redis redis:6379 --allow-folder /data/night`
}

func (c *serveCmd) checkFlags() error {
	switch {
	case c.Parallel < 0:
		return usagef("--parallel is %d, but cannot be negative", c.Parallel)
	case c.Memory < 1<<20:
		return usagef("--memory is only %v: give a unit, as in 4GiB", c.Memory)
	case min(c.Deadline, c.Patience, c.Drain) <= 0:
		return usagef("--deadline, --patience and --drain must be positive")
	case c.KeepPoints < 1 || min(c.KeepPointDays, c.KeepDays, c.KeepSingleDays) < 1:
		return usagef("every --keep setting must be at least 1")
	case c.SessionTimeout < time.Second:
		return usagef("--session-timeout is %v, but the least is 1s", c.SessionTimeout)
	case c.BrokerListen != "" && !c.embedded():
		return usagef("--broker-listen is for the embedded broker, and does not go with --kafka")
	}
	return c.check()
}

func (c *serveCmd) Run(ctx context.Context, con *console.Console) error {
	if err := c.checkFlags(); err != nil {
		return err
	}
	config, err := c.workerConfig(con)
	if err != nil {
		return err
	}
	listener, err := listenForHTTP(c.Listen)
	if err != nil {
		return err
	}
	defer listener.Close()

	store, err := c.openStore(c.storeOptions())
	if err != nil {
		return err
	}
	defer store.Close()
	devices, err := c.openDevices(con, func(cause string) { config.Metrics.DeviceFallbacks.WithLabelValues(cause).Inc() })
	if err != nil {
		return err
	}
	defer devices.Close()
	if config.Pipeline, err = c.newPipeline(con, store, devices); err != nil {
		return err
	}
	config.Metrics.ReferenceCache = func() (hits, misses, bytes int64) {
		stats := store.Stats()
		return stats.Hits, stats.Misses, stats.Bytes
	}
	if c.embedded() {
		own, err := c.embedBroker(ctx)
		if err != nil {
			return err
		}
		defer own.Close()
		config.Kafka.Brokers = own.Config().Brokers
	}
	return c.serve(ctx, con, config, store, listener)
}

func (c *serveCmd) serve(ctx context.Context, con *console.Console, config worker.Config, store *cache.Store, listener net.Listener) error {
	hook, err := c.openWebhook(con.Log, func(o webhook.Outcome) { config.Metrics.Webhook.WithLabelValues(string(o)).Inc() })
	if err != nil {
		return err
	}
	defer hook.Close(webhookGrace)
	config.Triggered = hook.Send
	w, err := worker.New(config)
	if err != nil {
		return err
	}
	page, stopPage, err := groupPage(ctx, config, store, c.Formats)
	if err != nil {
		return err
	}
	defer stopPage()
	defer serveHTTP(listener, w.Routes(), page).Close()

	defer c.limitMemory()()
	con.Log.Info("serving", "version", version(), "page", "http://"+listener.Addr().String(), "kafka", config.Kafka.Brokers, "store", c.storeName())
	return w.Run(ctx)
}

func (c *serveCmd) storeOptions() cache.Options {
	days := func(n uint16) time.Duration { return time.Duration(n) * 24 * time.Hour }
	return cache.Options{
		MemoryBytes: int64(c.ReferenceMemory),
		Retention: cache.Retention{
			Points: c.KeepPoints, Visits: days(c.KeepPointDays), Objects: days(c.KeepDays), Singles: days(c.KeepSingleDays),
		},
	}
}

func (c *serveCmd) newPipeline(con *console.Console, store *cache.Store, devices *device.Set) (*pipeline.Pipeline, error) {
	config, err := c.pipelineConfig(con, store, devices)
	if err != nil {
		return nil, err
	}
	config.Alerts, config.NoView = c.withFormats(config.Alerts, c.topics().Names), c.NoView
	p, err := pipeline.New(config)
	if err != nil {
		return nil, usageError{err}
	}
	return p, nil
}

func (c *serveCmd) workerConfig(con *console.Console) (config worker.Config, err error) {
	config = worker.Config{
		Topics: c.topics(), Parallel: c.Parallel, Memory: int64(c.Memory),
		Deadline: c.Deadline, Patience: c.Patience, Drain: c.Drain, SessionTimeout: c.SessionTimeout,
		Metrics: metrics.New(), Log: con.Log,
	}
	config.Read = c.readOptions(c.Threads)
	config.Read.MaxBytes = int64(c.MaxFile)
	granted := c.granted
	if !c.embedded() {
		granted = func() []string { return nil }
	}
	if config.Fetch, err = c.fetchOptions(granted); err != nil {
		return config, err
	}
	config.Kafka, err = c.cluster()
	return config, err
}

// embedBroker gives a short command, which runs the broker while no worker does, time to end.
func (c *serveCmd) embedBroker(ctx context.Context) (own *broker.Embedded, err error) {
	began := time.Now()
	err = retry.Do(ctx,
		func() error { own, err = broker.Embed(c.brokerDir(), c.BrokerListen); return err },
		func(err error) bool { return errors.Is(err, broker.ErrInUse) && time.Since(began) < 5*time.Second })
	return own, err
}

// limitMemory makes the collector work harder near the budgets, where it would otherwise let the
// heap double. GOMEMLIMIT overrules it. It returns what undoes it.
func (c *serveCmd) limitMemory() func() {
	const everythingElse = 512 << 20
	before := debug.SetMemoryLimit(-1)
	if limit := float64(c.Memory) + float64(c.ReferenceMemory) + everythingElse; before == math.MaxInt64 && limit < 1<<62 {
		debug.SetMemoryLimit(int64(limit))
	}
	return func() { debug.SetMemoryLimit(before) }
}

// listenForHTTP moves on from the default port if it is taken, so that workers can share a machine.
func listenForHTTP(address string) (listener net.Listener, err error) {
	const usualPort, tries = 9747, 64
	if address != "" {
		listener, err = net.Listen("tcp", address)
	}
	for port := usualPort; address == "" && listener == nil && port < usualPort+tries; port++ {
		listener, err = net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
	}
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	return listener, nil
}

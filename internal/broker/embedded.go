package broker

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"github.com/twmb/franz-go/pkg/kfake"
)

var (
	// ErrInUse reports that another process runs the embedded broker of a folder.
	ErrInUse = errors.New("another diastream is using this data folder")
	// ErrNotRunning reports that none does, or not yet.
	ErrNotRunning = errors.New("the embedded broker is not running")
)

// Embedded is a Kafka-protocol broker inside this process. Its records and offsets survive the
// process being killed, but it has no replication and no authentication.
type Embedded struct {
	cluster      *kfake.Cluster
	lock         *flock.Flock
	stopExpiring func()
}

// Embed starts a broker that keeps its data in dir. With no address to listen on, it takes the
// loopback port that it had last time, so that clients find it again, or else any free one.
func Embed(dir, listen string) (_ *Embedded, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	e := &Embedded{lock: flock.New(filepath.Join(dir, "lock"))}
	if locked, err := e.lock.TryLock(); err != nil || !locked {
		return nil, fmt.Errorf("%s: %w", dir, cmp.Or(err, ErrInUse))
	}
	defer func() {
		if err != nil {
			_ = e.lock.Close()
		}
	}()
	listener, err := listenAgain(dir, listen)
	if err != nil {
		return nil, fmt.Errorf("embedded broker: %w", err)
	}
	e.cluster, err = kfake.NewCluster(
		kfake.NumBrokers(1),
		kfake.DataDir(filepath.Join(dir, "log")),
		kfake.ListenFn(func(string, string) (net.Listener, error) { return listener, nil }),
		kfake.GroupMinSessionTimeout(time.Second),
		kfake.BrokerConfigs(map[string]string{"log.retention.ms": "604800000"}), // 7 days
	)
	if err != nil {
		_ = listener.Close()
		return nil, fmt.Errorf("embedded broker in %s: %w", dir, err)
	}
	e.startExpiring()
	return e, nil
}

// startExpiring applies the retention now and hourly. kfake's own timer is lost in a restart.
func (e *Embedded) startExpiring() {
	e.cluster.ApplyRetention()
	stop := make(chan struct{})
	var expiring sync.WaitGroup
	expiring.Go(func() {
		for {
			select {
			case <-time.After(time.Hour):
				e.cluster.ApplyRetention()
			case <-stop:
				return
			}
		}
	})
	e.stopExpiring = sync.OnceFunc(func() { close(stop); expiring.Wait() })
}

func listenAgain(dir, address string) (listener net.Listener, err error) {
	if address != "" {
		listener, err = net.Listen("tcp", address)
	} else {
		last, _ := os.ReadFile(filepath.Join(dir, "address"))
		_, port, _ := net.SplitHostPort(string(last))
		if listener, err = net.Listen("tcp", net.JoinHostPort("127.0.0.1", port)); err != nil {
			listener, err = net.Listen("tcp", "127.0.0.1:0")
		}
	}
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(filepath.Join(dir, "address"), []byte(listener.Addr().String()), 0o600); err != nil {
		_ = listener.Close()
		return nil, err
	}
	return listener, nil
}

// Find returns the way to the broker that another process runs in dir.
func Find(dir string) (Config, error) {
	lock := flock.New(filepath.Join(dir, "lock"), flock.SetFlag(os.O_RDONLY))
	free, err := lock.TryRLock()
	_ = lock.Close()
	address, _ := os.ReadFile(filepath.Join(dir, "address"))
	if err == nil && !free {
		// The lock is taken a moment before the port is.
		if conn, err := net.DialTimeout("tcp", string(address), time.Second); err == nil {
			return Config{Brokers: []string{string(address)}}, conn.Close()
		}
	}
	return Config{}, fmt.Errorf("%s: %w", dir, ErrNotRunning)
}

// Config returns what a client needs to reach the broker.
func (e *Embedded) Config() Config { return Config{Brokers: e.cluster.ListenAddrs()} }

// Close stops the broker and frees its folder.
func (e *Embedded) Close() error {
	e.stopExpiring()
	e.cluster.Close()
	return e.lock.Close()
}

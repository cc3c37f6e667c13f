package main

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/sim"
)

// inBackground runs a command line until the function that it returns is called, which it must survive.
func inBackground(t *testing.T, args ...string) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		var stdout, stderr strings.Builder
		if code := execute(ctx, args, func(string) string { return "" }, &stdout, &stderr); code != exitSuccess {
			t.Errorf("diastream %s: exit %d\n%s", args[0], code, &stderr)
		}
	})
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return stop
}

func TestTheEmbeddedStreamFromFileToAlert(t *testing.T) {
	scene := sim.Sparse(256, 256, 2).Clean()
	scene.Stars, scene.Changes, scene.MinSNR, scene.MaxSNR, scene.OnStars = 60, 3, 20, 50, 0
	pair, camera, dir := scene.Pair(), t.TempDir(), t.TempDir()
	data, reference, science := "--data="+dir+"/data", dir+"/reference.fits", camera+"/science.fits"
	if err := errors.Join(pair.Reference.WriteFile(reference), pair.Science.WriteFile(science)); err != nil {
		t.Fatal(err)
	}

	succeed(t, "submit", science, data) // with no worker yet, and no reference
	stopWorker := inBackground(t, "serve", "--listen=127.0.0.1:0", data)
	refuse(t, exitFailure, "no reference", "submit", "--wait", science, data)
	if listed := succeed(t, "failed", data); strings.Count(listed, "no_reference") != 2 {
		t.Fatalf("failed lists:\n%s", listed)
	}
	succeed(t, "reference", "add", reference, data)
	succeed(t, "failed", "retry", "--cause=no_reference", data)
	stopWatching := inBackground(t, "submit", "--watch", camera, "--settle=0", data)
	succeed(t, "alerts", "--status", "--follow", "--limit=3", data)
	stopWatching()
	stopWorker()

	var raised []alerts.Alert
	for line := range strings.Lines(succeed(t, "alerts", "--json", "--save", dir+"/saved", data)) {
		raised = append(raised, alerts.Alert{})
		if err := json.Unmarshal([]byte(line), &raised[len(raised)-1]); err != nil {
			t.Fatal(err)
		}
	}
	for _, change := range pair.Changes {
		elsewhere := func(a alerts.Alert) bool { return math.Hypot(a.X-change.X, a.Y-change.Y) > 1 }
		if there := slices.DeleteFunc(slices.Clone(raised), elsewhere); len(there) != 1 || len(there[0].History) != 1 {
			t.Errorf("three deliveries of one exposure left %d alerts at %+v", len(there), change)
		}
	}
	cutouts, _ := filepath.Glob(dir + "/saved/*.fits")
	if len(cutouts) != 3*len(raised) {
		t.Fatalf("%d cutouts of %d alerts", len(cutouts), len(raised))
	}
	if cutout, err := ingest.ReadFile(cutouts[0], ingest.ReadOptions{}); err != nil || cutout.Image.Width != 63 {
		t.Errorf("a saved cutout: %v", err)
	}
	if table := succeed(t, "alerts", "--object", raised[0].ObjectID, data); strings.Count(table, "\n") != 2 || succeed(t, "failed", data) != "" {
		t.Errorf("dead letters are left, or one object's alerts are:\n%s", table)
	}
}

func TestTheStreamsCommandsRefuseMistakes(t *testing.T) {
	t.Chdir(t.TempDir())
	for cause, args := range map[string][]string{
		"either files or":     {"submit"},
		"not a range":         {"submit", "a.fits", "--hdu=9-1"},
		"give a unit":         {"serve", "--memory=4"},
		"need --kafka":        {"serve", "--kafka-tls"},
		"needs --kafka-user":  {"serve", "--kafka=127.0.0.1:0", "--kafka-sasl=plain"},
		"no scheme":           {"alerts", "--kafka=kafka://127.0.0.1:0"},
		"go together":         {"serve", "--s3-access-key=key"},
		"say which to retry":  {"failed", "retry"},
		`mean "no_reference"`: {"failed", "--cause=no-reference"},
	} {
		refuse(t, exitUsage, cause, args...)
	}
	refuse(t, exitFailure, "missing.fits", "submit", "missing.fits")
	refuse(t, exitFailure, "no data folder", "alerts")
	refuse(t, exitFailure, "no data folder", "failed")
	if left, _ := os.ReadDir("."); len(left) > 0 {
		t.Errorf("a refused command left %v", left)
	}
}

func TestRedisAddressesAndSecrets(t *testing.T) {
	file := filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(file, []byte("\ufeff from file\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	options := func(address, passwordFile string) (cache.RedisOptions, error) {
		return (&redisFlags{Redis: []string{address}, RedisPasswordFile: passwordFile}).redisOptions()
	}
	if o, err := options("rediss://me:p%40ss@[::1]/3", ""); err != nil || o.Addrs[0] != "[::1]:6379" || o.Username != "me" || o.Password != "p@ss" || o.DB != 3 || o.TLS == nil {
		t.Errorf("%+v, %v", o, err)
	}
	if o, err := options("redis.example:7000", file); err != nil || o.Addrs[0] != "redis.example:7000" || o.Password != " from file" || o.TLS != nil {
		t.Errorf("%+v, %v", o, err)
	}
	for _, address := range []string{"redis://me:hunter2%@host", "redis://me:a/hunter2@host", "http://me:hunter2@host", "host/hunter2"} {
		if _, err := options(address, ""); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", address, err)
		}
	}
}

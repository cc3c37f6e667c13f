//go:build integration && unix

package chaos

import (
	"bytes"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/broker/brokertest"
	"github.com/diastream/diastream/internal/status"
)

func TestAnIndependentClientReadsTheRealTransient(t *testing.T) {
	pair, python := filepath.Join(needed(t, "DIASTREAM_TESTDATA"), "pairs", "decam-sfft"), needed(t, "DIASTREAM_PYTHON")
	s := realSite(t)
	s.run("reference", "add", filepath.Join(pair, "Stack-DEC-OBS18.fits"))
	s.serve()
	report := s.process(filepath.Join(pair, "Stack-DEC-OBS04.fits"))[0]

	read := exec.Command(python, "testdata/read_alerts.py", s.settings["KAFKA"], s.names().Alerts(), fmt.Sprint(report.Alerts))
	read.Stderr = os.Stderr
	out, err := read.Output()
	check(t, err)
	nearest := math.Inf(1)
	for line := range bytes.Lines(out) {
		var alert struct {
			X, Y    float64
			Cutouts [][2]int
		}
		check(t, json.Unmarshal(line, &alert))
		if !slices.Equal(alert.Cutouts, [][2]int{{63, 63}, {63, 63}, {63, 63}}) {
			t.Errorf("cutouts: %v", alert.Cutouts)
		}
		nearest = min(nearest, math.Hypot(alert.X-128.7, alert.Y-127.6))
	}
	if t.Logf("the nearest of %d alerts is %.2f pixels from the transient:\n%s", report.Alerts, nearest, out); nearest > 1.5 {
		t.Fail()
	}
}

// expectAlerts takes files through a running worker, and reads their alerts back.
func (s *site) expectAlerts(files ...string) {
	s.Helper()
	before, raised := len(lines[alerts.Alert](s, "alerts")), 0
	for _, report := range s.process(files...) {
		raised += report.Alerts
	}
	if read := len(lines[alerts.Alert](s, "alerts")) - before; raised == 0 || read != raised {
		s.Errorf("%d alerts were raised and %d read", raised, read)
	}
}

func TestTLSAndSASL(t *testing.T) {
	n := newNight(t, 1, 4)
	passwordFile := needed(t, "DIASTREAM_TEST_PASSWORD_FILE")
	password, err := os.ReadFile(passwordFile)
	check(t, err)
	secure := func(t *testing.T, mechanism string) *site {
		s := embeddedSite(t)
		for _, service := range []string{"KAFKA", "REDIS"} {
			s.settings[service], s.settings[service+"_CA"] = needed(t, "DIASTREAM_TEST_"+service+"_TLS"), needed(t, "DIASTREAM_TEST_CA")
			s.settings[service+"_USER"] = needed(t, "DIASTREAM_TEST_USER")
		}
		s.settings["KAFKA_SASL"], s.settings["KAFKA_PASSWORD_FILE"], s.settings["REDIS_PASSWORD"] = mechanism, passwordFile, string(password)
		s.settings["LOG_LEVEL"] = "debug"
		return s
	}
	for _, mechanism := range []string{"scram-sha-256", "scram-sha-512", "plain"} {
		t.Run(mechanism, func(t *testing.T) {
			s := n.prepare(secure(t, mechanism))
			worker := s.serve()
			s.expectAlerts(n.exposures...)
			if worker.stop(); strings.Contains(worker.log(), string(password)) {
				t.Error("the password is in the log")
			}
		})
	}
	for cause, settings := range map[string]map[string]string{
		"Authentication": {"KAFKA_PASSWORD_FILE": "", "KAFKA_PASSWORD": "hunter2"},
		"certificate":    {"KAFKA_CA": "", "KAFKA_TLS": "true"},
	} {
		s := secure(t, "scram-sha-512")
		for name, value := range settings {
			s.settings[name] = value
		}
		worker := s.serve()
		worker.awaitLog("refused")
		if <-worker.ended; worker.cmd.ProcessState.ExitCode() != 1 || !strings.Contains(worker.log(), cause) || strings.Contains(worker.log(), "hunter2") {
			t.Errorf("with %v: %v", settings, worker.cmd.ProcessState)
		}
	}
}

// redis starts a server on a free port, and returns it with its address.
func (s *site) redis(configuration string, args ...string) (*process, string) {
	if _, err := exec.LookPath("redis-server"); err != nil {
		s.Skip(err)
	}
	dir, port := s.TempDir(), freePort(s.T)
	file := filepath.Join(dir, "redis.conf")
	check(s.T, os.WriteFile(file, fmt.Appendf(nil, "bind 127.0.0.1\nport %d\ndir %q\n%s\n", port, dir, configuration), 0o600))
	server, address := s.background(exec.Command("redis-server", append([]string{file}, args...)...)), fmt.Sprint("127.0.0.1:", port)
	s.awaitRedis(address, "PONG", "ping")
	return server, address
}

func (s *site) awaitRedis(address, answer string, command ...string) {
	s.Helper()
	brokertest.Eventually(s, answer, func() bool {
		out, _ := exec.Command("redis-cli", append([]string{"-u", "redis://" + address}, command...)...).Output()
		return strings.Contains(string(out), answer)
	})
}

func TestRedisCluster(t *testing.T) {
	s, n := embeddedSite(t), newNight(t, 6, 18)
	var nodes []string
	for range 3 {
		_, address := s.redis(fmt.Sprintf("cluster-enabled yes\ncluster-port %d", freePort(t)))
		nodes = append(nodes, address)
	}
	if out, err := exec.Command("redis-cli", slices.Concat([]string{"--cluster", "create"}, nodes, []string{"--cluster-yes"})...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for _, node := range nodes {
		s.awaitRedis(node, "cluster_state:ok", "cluster", "info")
	}
	s.settings["REDIS"], s.settings["REDIS_CLUSTER"] = nodes[0], "true"
	n.prepare(s).serve()
	s.expectAlerts(n.exposures...)
	for _, node := range nodes {
		s.awaitRedis(node, "keys=", "info", "keyspace")
	}
}

func TestRedisSentinelFailsOver(t *testing.T) {
	s, n := embeddedSite(t), newNight(t, 1, 8)
	master, address := s.redis("repl-diskless-sync-delay 0")
	where := strings.Replace(address, ":", " ", 1)
	_, replica := s.redis("replicaof " + where)
	s.awaitRedis(replica, "master_link_status:up", "info", "replication")
	_, sentinel := s.redis("sentinel monitor night "+where+" 1\nsentinel down-after-milliseconds night 1500", "--sentinel")
	s.awaitRedis(sentinel, "ok", "sentinel", "replicas", "night")
	s.settings["REDIS"], s.settings["REDIS_SENTINEL"] = sentinel, "night"
	n.prepare(s).serve()
	s.expectAlerts(n.exposures[:4]...)
	s.awaitRedis(address, "OK", "set", "copied", "yes")
	s.awaitRedis(replica, "yes", "get", "copied")
	master.kill()
	s.expectAlerts(n.exposures[4:]...)
	longest := 0
	for _, alert := range lines[alerts.Alert](s, "alerts") {
		longest = max(longest, len(alert.History))
	}
	if longest != len(n.exposures) {
		t.Errorf("the longest history has %d of %d exposures", longest, len(n.exposures))
	}
}

func TestS3(t *testing.T) {
	var away atomic.Bool
	store := gofakes3.New(s3mem.New()).Server()
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case away.Load():
			w.WriteHeader(http.StatusServiceUnavailable)
		case !strings.Contains(r.Header.Get("Authorization"), "Credential=night/"):
			w.WriteHeader(http.StatusForbidden)
		default:
			store.ServeHTTP(w, r)
		}
	}))
	defer server.Close()
	uploader, err := minio.New(server.Listener.Addr().String(), &minio.Options{
		Creds: credentials.NewStaticV4("night", "hunter2", ""), Region: "us-east-1", Secure: true, Transport: server.Client().Transport,
	})
	check(t, err)
	check(t, uploader.MakeBucket(t.Context(), "survey", minio.MakeBucketOptions{}))
	n := newNight(t, 1, 4)
	var uris []string
	for _, path := range n.exposures {
		key := "night 1/" + filepath.Base(path)
		_, err := uploader.FPutObject(t.Context(), "survey", key, path, minio.PutObjectOptions{})
		check(t, err)
		uris = append(uris, "s3://survey/"+key)
	}

	s := n.prepare(embeddedSite(t))
	s.settings["SOURCE_CA"], s.settings["S3_SECRET_KEY"] = filepath.Join(s.dir, "ca.pem"), "hunter2"
	check(t, os.WriteFile(s.settings["SOURCE_CA"], pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	worker := s.serve("--allow-bucket", "survey", "--s3-endpoint", server.URL, "--s3-access-key", "night")
	worker.awaitReady(true)
	away.Store(true)
	s.run("submit", "s3://survey/missing.fits", "s3://other/a.fits")
	worker.awaitReady(false)
	away.Store(false)
	s.expectAlerts(uris...)
	letters := lines[status.DeadLetter](s, "failed")
	if len(letters) != 2 || letters[0].Cause != status.NotFound || letters[1].Cause != status.NotAllowed {
		t.Errorf("dead letters: %+v", letters)
	}
}

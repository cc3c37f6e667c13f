//go:build integration

package deploy

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/internal/sim"
)

// strayExposure is in a filter that has no reference.
const strayExposure = "stray.fits"

// worker is the real program, with the Kubernetes settings, on the tests' Kafka and Redis.
type worker struct {
	program, frames, address string
	environment              []string
}

func startWorker(t *testing.T) *worker {
	t.Helper()
	kafka, redis := os.Getenv("DIASTREAM_TEST_KAFKA"), os.Getenv("DIASTREAM_TEST_REDIS")
	if kafka == "" || redis == "" {
		t.Skip("needs Kafka and Redis: see scripts/services")
	}
	w := &worker{program: filepath.Join(t.TempDir(), "diastream"), frames: writeFrames(t), address: freeAddress(t)}
	output(t, exec.Command("go", "build", "-o", w.program, "../cmd/diastream"))
	prefix := "deploy-" + rand.Text()
	w.environment = append(strings.Fields(read(t, "kubernetes/base/settings.env")),
		"DIASTREAM_KAFKA="+kafka, "DIASTREAM_TOPIC_PREFIX="+prefix, "DIASTREAM_REDIS="+redis, "DIASTREAM_REDIS_PREFIX="+prefix,
		"DIASTREAM_ALLOW_FOLDER="+w.frames, "DIASTREAM_ALLOW_BUCKET=", "DIASTREAM_LISTEN="+w.address, "DIASTREAM_LOG_FORMAT=json",
		"DIASTREAM_DATA="+filepath.Join(w.program, "unwritable")) // as on a read-only file system
	output(t, w.command("reference", "add", "reference.fits"))
	start(t, w.command("serve"))
	return w
}

func writeFrames(t *testing.T) string {
	t.Helper()
	scene, folder := sim.Sparse(400, 400, 1), t.TempDir()
	scene.Changes = 4
	night := scene.Night(3, time.Hour)
	if err := night.Write(folder); err != nil {
		t.Fatal(err)
	}
	stray := night.Exposure(0)
	stray.Key.Filter = "H-alpha"
	if err := stray.WriteFile(filepath.Join(folder, strayExposure)); err != nil {
		t.Fatal(err)
	}
	return folder
}

func (w *worker) command(arguments ...string) *exec.Cmd {
	command := exec.Command(w.program, arguments...)
	command.Dir, command.Env = w.frames, w.environment
	return command
}

func (w *worker) submit(t *testing.T, files ...string) {
	t.Helper()
	output(t, w.command(append([]string{"submit"}, files...)...))
}

// A misspelt variable would be ignored in silence.
func (w *worker) testSettingsExist(t *testing.T) {
	help := output(t, w.command("serve", "--help"))
	for _, path := range []string{
		"Dockerfile", "Dockerfile.gpu", "compose.yaml", "kubernetes/base/settings.env", "kubernetes/gpu/worker.yaml",
		"systemd/diastream.service", "../docs/deploy.md",
	} {
		for _, match := range regexp.MustCompile(`DIASTREAM_(\w+)`).FindAllStringSubmatch(read(t, path), -1) {
			flag := "--" + strings.ReplaceAll(strings.ToLower(match[1]), "_", "-")
			if !regexp.MustCompile(flag + `[= ]`).MatchString(help) {
				t.Errorf("%s sets %s, but serve has no %s", path, match[0], flag)
			}
		}
	}
}

func (w *worker) testProbes(t *testing.T) {
	probes := regexp.MustCompile(`httpGet: \{path: (/\w+)`).FindAllStringSubmatch(read(t, "kubernetes/base/worker.yaml"), -1)
	if len(probes) != 2 {
		t.Fatalf("found the probes %v", probes)
	}
	for _, probe := range probes {
		eventually(t, func() error { _, err := get(w.address, probe[1]); return err })
	}
}

// start runs a server until the test ends, and shows its log if the test fails.
func start(t *testing.T, server *exec.Cmd) {
	t.Helper()
	var log bytes.Buffer
	server.Stdout, server.Stderr = &log, &log
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
		if t.Failed() {
			t.Logf("%s:\n%s", server, &log)
		}
	})
}

func freeAddress(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

func get(address, path string) ([]byte, error) {
	response, err := (&http.Client{Timeout: 30 * time.Second}).Get("http://" + address + path)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %s", path, response.Status, body)
	}
	return body, err
}

func eventually(t *testing.T, check func() error) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(200 * time.Millisecond)
	}
}

//go:build integration && unix

package chaos

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/status"
)

var full = flag.Bool("full", false, "run the long forms")

// binary returns the path of diastream, which it builds once.
var binary func() (string, error)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "chaos")
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	defer os.RemoveAll(dir)
	binary = sync.OnceValues(func() (string, error) {
		path := filepath.Join(dir, "diastream")
		if out, err := exec.Command("go", "build", "-o", path, "../../cmd/diastream").CombinedOutput(); err != nil {
			return "", fmt.Errorf("%w: %s", err, out)
		}
		return path, nil
	})
	m.Run()
}

func sized(short, long int) int {
	if *full {
		return long
	}
	return short
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func needed(t *testing.T, variable string) string {
	t.Helper()
	value := os.Getenv(variable)
	if value == "" {
		t.Skipf("%s is not set", variable)
	}
	return value
}

// services runs scripts/services.
func services(t *testing.T, args ...string) {
	t.Helper()
	if out, err := exec.Command(needed(t, "DIASTREAM_TEST_SERVICES"), args...).CombinedOutput(); err != nil {
		t.Errorf("services %s: %v: %s", args, err, out)
	}
}

// freePort returns a loopback port that nothing listens on just now.
func freePort(t *testing.T) int {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port
}

// site is one deployment, with topics and keys of its own. All its settings are variables.
type site struct {
	*testing.T
	dir      string
	settings map[string]string
}

func embeddedSite(t *testing.T) *site {
	name := strings.ToLower(rand.Text()[:8])
	s := &site{T: t, dir: t.TempDir(), settings: map[string]string{
		"TOPIC_PREFIX": name, "REDIS_PREFIX": name + ":", "LISTEN": "127.0.0.1:0", "LOG_FORMAT": "json",
	}}
	s.settings["DATA"] = filepath.Join(s.dir, "data")
	return s
}

func realSite(t *testing.T) *site {
	s := embeddedSite(t)
	s.settings["KAFKA"], s.settings["REDIS"] = needed(t, "DIASTREAM_TEST_KAFKA"), needed(t, "DIASTREAM_TEST_REDIS")
	return s
}

func (s *site) names() broker.Names { return broker.Names{Prefix: s.settings["TOPIC_PREFIX"]} }

func (s *site) command(args ...string) *exec.Cmd {
	path, err := binary()
	check(s.T, err)
	cmd := exec.Command(path, args...)
	cmd.Dir = s.dir
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "DIASTREAM_") })
	for name, value := range s.settings {
		cmd.Env = append(cmd.Env, "DIASTREAM_"+name+"="+value)
	}
	return cmd
}

// run returns the output of a command that must succeed.
func (s *site) run(args ...string) []byte {
	s.Helper()
	cmd := s.command(args...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		s.Fatalf("diastream %.200s: %v\n%.2000s%s", strings.Join(args, " "), err, out, &stderr)
	}
	return out
}

// lines decodes what a command prints with --json.
func lines[T any](s *site, args ...string) (values []T) {
	s.Helper()
	for line := range bytes.Lines(s.run(append([]string{"--json"}, args...)...)) {
		var value T
		check(s.T, json.Unmarshal(line, &value))
		values = append(values, value)
	}
	return values
}

// process submits files and returns their statuses.
func (s *site) process(files ...string) []status.Status {
	s.Helper()
	return lines[status.Status](s, append([]string{"submit", "--wait"}, files...)...)
}

// client reaches the site's broker, which must be running.
func (s *site) client() *broker.Client {
	config := broker.Config{Brokers: []string{s.settings["KAFKA"]}}
	var err error
	if s.settings["KAFKA"] == "" {
		config, err = broker.Find(filepath.Join(s.settings["DATA"], "broker"))
		check(s.T, err)
	}
	client, err := broker.Connect(config)
	check(s.T, err)
	s.Cleanup(client.Close)
	return client
}

func (s *site) store() (store *cache.Store) {
	var err error
	if address := s.settings["REDIS"]; address != "" {
		store, err = cache.Dial(cache.RedisOptions{Addrs: []string{address}, Prefix: s.settings["REDIS_PREFIX"]}, cache.Options{})
	} else {
		store, err = cache.Open(filepath.Join(s.settings["DATA"], "store"), cache.Options{})
	}
	check(s.T, err)
	s.Cleanup(func() { _ = store.Close() })
	return store
}

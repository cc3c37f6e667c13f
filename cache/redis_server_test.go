//go:build integration

package cache

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// server is a redis-server of the test's own, on loopback.
type server struct {
	addr, port string
	arguments  []string
	process    *exec.Cmd
}

func freePort(t testing.TB) string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer listener.Close()
	return fmt.Sprint(listener.Addr().(*net.TCPAddr).Port)
}

// startRedis runs a server with more lines of configuration, in which PORT stands for its port.
func startRedis(t testing.TB, config string, arguments ...string) *server {
	if _, err := exec.LookPath("redis-server"); err != nil {
		t.Skip("redis-server is not installed")
	}
	dir, port := t.TempDir(), freePort(t)
	text := fmt.Appendf(nil, "bind 127.0.0.1\nport PORT\ndir %s\nlogfile log\n%s\n", dir, config)
	path := filepath.Join(dir, "redis.conf")
	check(t, os.WriteFile(path, bytes.ReplaceAll(text, []byte("PORT"), []byte(port)), 0o600))
	s := &server{addr: "127.0.0.1:" + port, port: port, arguments: append([]string{path}, arguments...)}
	t.Cleanup(s.kill)
	s.start(t)
	return s
}

func (s *server) start(t testing.TB) {
	s.process = exec.Command("redis-server", s.arguments...)
	check(t, s.process.Start())
	eventually(t, func() error {
		connection, err := net.Dial("tcp", s.addr)
		if err == nil {
			connection.Close()
		}
		return err
	})
}

func (s *server) kill() {
	if s.process != nil && s.process.Process != nil {
		_ = s.process.Process.Kill()
		_ = s.process.Wait()
	}
}

func (s *server) do(command ...any) (string, error) {
	client := redis.NewClient(&redis.Options{Addr: s.addr, Protocol: 2})
	defer client.Close()
	reply, err := client.Do(context.Background(), command...).Result()
	return fmt.Sprint(reply), err
}

func eventually(t testing.TB, try func() error) {
	t.Helper()
	for start := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		if err := try(); err == nil {
			return
		} else if time.Since(start) > time.Minute {
			t.Fatal(err)
		}
	}
}

func dial(t testing.TB, r RedisOptions, o Options) *Store {
	s := must(Dial(r, o))(t)
	t.Cleanup(func() { s.Close() })
	return s
}

// onRedis gives each test a prefix of its own.
func onRedis(r RedisOptions) backend {
	return func(t *testing.T) opener {
		r.Prefix = "diastream:" + rand.Text() + "[*]:"
		return func(o Options) *Store { return dial(t, r, o) }
	}
}

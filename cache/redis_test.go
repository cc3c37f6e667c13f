//go:build integration

package cache

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/sky"
)

func (s *server) options() RedisOptions { return RedisOptions{Addrs: []string{s.addr}} }

func (s *server) says(t *testing.T, want string, command ...any) {
	t.Helper()
	eventually(t, func() error {
		if reply, err := s.do(command...); err != nil || !strings.Contains(reply, want) {
			return fmt.Errorf("%v gave %q, %w", command, reply, err)
		}
		return nil
	})
}

// persist retries an exposure as a worker does, and allows only passing faults.
func persist(t *testing.T, s *Store, n int) {
	t.Helper()
	eventually(t, func() error {
		err := observe(t.Context(), s, visitAt(t, n, 0, 0), fourCorners()...)
		if err != nil {
			wantError(t, err, ErrUnavailable)
		}
		return err
	})
}

func TestRedisKeepsTheContract(t *testing.T) { contract(t, onRedis(startRedis(t, "").options())) }

func TestClusterKeepsTheContract(t *testing.T) {
	var nodes []*server
	var firstBus string
	for i := range 3 {
		bus := freePort(t)
		node := startRedis(t, "cluster-enabled yes\ncluster-port "+bus)
		must(node.do("CLUSTER", "ADDSLOTSRANGE", i*16384/3, (i+1)*16384/3-1))(t)
		if nodes = append(nodes, node); i == 0 {
			firstBus = bus
		} else {
			must(node.do("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, firstBus))(t)
		}
	}
	for _, node := range nodes {
		node.says(t, "cluster_state:ok", "CLUSTER", "INFO")
	}
	contract(t, onRedis(RedisOptions{Addrs: []string{nodes[0].addr}, Cluster: true}))
	for _, node := range nodes {
		if must(node.do("DBSIZE"))(t) == "0" {
			t.Errorf("%s was given no keys", node.addr)
		}
	}
	// A client that was not told of the cluster is told what to do.
	err := observe(t.Context(), dial(t, nodes[0].options(), Options{}), visitAt(t, 0, 0, 0))
	if err == nil || !strings.Contains(err.Error(), "cluster") {
		t.Errorf("a lone client of a cluster: %v", err)
	}
}

// The rights are those that the manual gives.
func TestTLSAndLeastRightsKeepTheContract(t *testing.T) {
	manual := must(os.ReadFile("../docs/store.md"))(t)
	user := regexp.MustCompile(`(?m)^user diastream .*$`).Find(manual)

	web := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	web.Close()
	certificate, path := web.TLS.Certificates[0], filepath.Join(t.TempDir(), "server.pem")
	check(t, os.WriteFile(path, append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(certificate.PrivateKey))(t)})...), 0o600))
	roots := x509.NewCertPool()
	roots.AddCert(web.Certificate())

	o := startRedis(t, fmt.Sprintf("port 0\ntls-port PORT\ntls-cert-file %s\ntls-key-file %[1]s\ntls-auth-clients no\nuser default off\n%s", path, user)).options()
	o.TLS, o.Username, o.Password = &tls.Config{RootCAs: roots}, "diastream", "SECRET"
	contract(t, onRedis(o))
	check(t, dial(t, o, Options{}).Ping(t.Context()))
	if advice := dial(t, o, Options{}).Advice(t.Context()); len(advice) != 1 {
		t.Errorf("advice %q, want that of appendonly", advice)
	}

	wrongPassword, unknownSigner := o, o
	wrongPassword.Password, unknownSigner.TLS = "mistyped", &tls.Config{RootCAs: x509.NewCertPool()}
	for cause, o := range map[string]RedisOptions{"WRONGPASS": wrongPassword, "certificate": unknownSigner} {
		err := dial(t, o, Options{}).Ping(t.Context())
		if wantError(t, err, ErrUnavailable); !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), o.Password) {
			t.Errorf("want the cause %s and no password in: %v", cause, err)
		}
	}
}

func TestSentinelFailoverLosesNoPoint(t *testing.T) {
	master := startRedis(t, "repl-diskless-sync-delay 0")
	var replicas []*server
	for range 2 {
		replicas = append(replicas, startRedis(t, "repl-diskless-sync-delay 0\nreplicaof 127.0.0.1 "+master.port))
	}
	for _, replica := range replicas {
		replica.says(t, "master_link_status:up", "INFO", "replication")
	}
	sentinel := startRedis(t, "sentinel monitor main 127.0.0.1 "+master.port+" 1\nsentinel down-after-milliseconds main 1000\nsentinel failover-timeout main 3000", "--sentinel")
	sentinel.says(t, "slaves=2", "INFO", "sentinel")
	s := dial(t, RedisOptions{Addrs: []string{sentinel.addr}, MasterName: "main", Replicas: 1}, Options{})
	e := pointing(t, "7/2/r", 10, 20, 32)
	add(t, s, prepare(e, 1))
	for n := range 10 {
		if n == 5 {
			master.kill()
		}
		persist(t, s, n)
	}
	// The client's pool repeats its last refusal for a second.
	time.Sleep(1100 * time.Millisecond)
	eventually(t, func() error { return s.Ping(t.Context()) })
	wantRun(t, s, 4, 0, 9)
	s.recent.forget(e.Key)
	if got, _, err := s.Reference(t.Context(), e); !sameReference(got, prepare(e, 1)) {
		t.Errorf("the reference after the failover: %v", err)
	}
}

func TestKilledRedisIsAPassingFault(t *testing.T) {
	node := startRedis(t, "appendonly yes\nmaxmemory-policy volatile-lru")
	s := dial(t, node.options(), Options{})
	if advice := s.Advice(t.Context()); len(advice) > 0 {
		t.Errorf("advice on good settings: %q", advice)
	}
	persist(t, s, 0)
	node.kill()
	wantError(t, s.Ping(t.Context()), ErrUnavailable)
	wantError(t, observe(t.Context(), s, visitAt(t, 1, 0, 0)), ErrUnavailable)
	_, _, err := s.Reference(t.Context(), pointing(t, "//", 0, 0, 8))
	wantError(t, err, ErrUnavailable)
	node.start(t)
	persist(t, s, 1)
	wantRun(t, s, 4, 0, 1)
}

func TestFullRedisEvictsPixelsAndSparesHistories(t *testing.T) {
	node := startRedis(t, "maxmemory 20mb\nmaxmemory-policy volatile-lru")
	frame := func(field string) *sky.Exposure { return pointing(t, field+"//", 0, 99, 600) }
	s := dial(t, node.options(), Options{MemoryBytes: 1, Reload: func(_ context.Context, _ string, key sky.Key) (*sky.Reference, error) {
		return prepare(frame(key.Field), float32(key.Field[0])), nil
	}})
	persist(t, s, 0)
	fields := strings.Split("abcdefgh", "")
	for _, field := range fields {
		add(t, s, prepare(frame(field), float32(field[0])))
	}
	for _, field := range fields {
		if got, _, err := s.Reference(t.Context(), frame(field)); !sameReference(got, prepare(frame(field), float32(field[0]))) {
			t.Errorf("reference %s: %v", field, err)
		}
	}
	if s.Stats().Reloads == 0 {
		t.Error("nothing was evicted")
	}
	wantRun(t, s, 4, 0, 0)

	must(node.do("CONFIG", "SET", "maxmemory", "100kb"))(t)
	wantError(t, observe(t.Context(), s, visitAt(t, 1, 0, 0)), ErrUnavailable)
	must(node.do("CONFIG", "SET", "maxmemory", "0", "maxmemory-policy", "allkeys-lru"))(t)
	persist(t, s, 1)
	wantRun(t, s, 4, 0, 1)
	if advice := s.Advice(t.Context()); !strings.Contains(fmt.Sprint(advice), "allkeys-lru") {
		t.Errorf("advice %q", advice)
	}
}

func TestStalledWorkerCannotOverwriteItsSuccessor(t *testing.T) {
	o := startRedis(t, "").options()
	slow, quick := dial(t, o, Options{}), dial(t, o, Options{})
	slow.objects.(*redisStorage).lease = 100 * time.Millisecond
	err := slow.Record(t.Context(), visitAt(t, 0, 0, 0), 0, func(l *Ledger) error {
		_, err := l.Create(fourCorners()[0])
		return errors.Join(err, observe(t.Context(), quick, visitAt(t, 1, 0, 0), fourCorners()...))
	})
	wantError(t, err, ErrUnavailable)
	persist(t, slow, 0)
	wantRun(t, quick, 4, 0, 1)
}

func TestBusyWorkerKeepsItsLease(t *testing.T) {
	o := startRedis(t, "").options()
	busy, other := dial(t, o, Options{}), dial(t, o, Options{})
	server := busy.objects.(*redisStorage)
	server.lease, server.renewal = time.Second, 50*time.Millisecond
	check(t, busy.Record(t.Context(), visitAt(t, 0, 0, 0), 0, func(*Ledger) error {
		ctx, cancel := context.WithTimeout(t.Context(), 3*server.lease/2)
		defer cancel()
		wantError(t, observe(ctx, other, visitAt(t, 1, 0, 0)), ErrUnavailable)
		return nil
	}))
}

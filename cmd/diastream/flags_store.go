package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/pair"
	"github.com/diastream/diastream/internal/tie"
)

// dataFlags names the folder of the embedded services.
type dataFlags struct {
	Data string `help:"Folder of the embedded broker and store, which serve where --kafka or --redis is not given." default:"diastream-data"`
}

func (f dataFlags) brokerDir() string { return filepath.Join(f.Data, "broker") }
func (f dataFlags) storeDir() string  { return filepath.Join(f.Data, "store") }

// mustExist keeps a command that only reads from making a folder, and from passing off a mistyped
// one as empty.
func (f dataFlags) mustExist(instead string) error {
	if _, err := os.Stat(f.Data); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no data folder %s: name the worker's with --data, or give --%s", f.Data, instead)
	}
	return nil
}

// redisFlags say how to reach Redis.
type redisFlags struct {
	Redis                     []string `help:"Redis as HOST:PORT or redis[s]://[USER:PASSWORD@]HOST:PORT[/DB]. Several are a cluster's nodes, or the sentinels." placeholder:"ADDRESS"`
	RedisCluster              bool     `help:"The one address given is a node of a Redis Cluster."`
	RedisSentinel             string   `help:"Name of the master. The addresses are then those of sentinels." placeholder:"NAME"`
	RedisReplicas             uint8    `help:"Replicas that must have each change before it counts, so that a Sentinel failover loses none." placeholder:"N"`
	RedisUser                 string   `help:"ACL user." placeholder:"NAME"`
	RedisPassword             string   `help:"Password. Set its variable or use its file: a flag shows in the list of processes." placeholder:"SECRET"`
	RedisPasswordFile         string   `help:"File that holds the password." placeholder:"FILE"`
	RedisSentinelUser         string   `help:"ACL user of the sentinels." placeholder:"NAME"`
	RedisSentinelPassword     string   `help:"Password of the sentinels." placeholder:"SECRET"`
	RedisSentinelPasswordFile string   `help:"File that holds the sentinels' password." placeholder:"FILE"`
	RedisPrefix               string   `help:"Start of every key's name." default:"diastream:"`
	RedisTLS                  tlsFlags `embed:"" prefix:"redis-"`
}

// storeFlags say where references and histories are kept.
type storeFlags struct {
	dataFlags
	redisFlags `group:"Redis"`
}

// openStore opens Redis, or else the embedded store. It sets the options' Reload and Tie.
func (f *storeFlags) openStore(o cache.Options) (*cache.Store, error) {
	o.Reload, o.Tie = pair.Reload, tie.Measure
	if len(f.Redis) == 0 {
		return cache.Open(f.storeDir(), o)
	}
	server, err := f.redisOptions()
	if err != nil {
		return nil, err
	}
	return cache.Dial(server, o)
}

// storeName is safe to log.
func (f *storeFlags) storeName() string {
	if len(f.Redis) == 0 {
		return f.storeDir()
	}
	server, _ := f.redisOptions()
	return "Redis at " + strings.Join(server.Addrs, ",")
}

// openExistingStore is openStore for a command that only reads.
func (f *storeFlags) openExistingStore(o cache.Options) (*cache.Store, error) {
	if err := f.mustExist("redis"); err != nil && len(f.Redis) == 0 {
		return nil, err
	}
	return f.openStore(o)
}

func (f *redisFlags) redisOptions() (o cache.RedisOptions, err error) {
	o = cache.RedisOptions{
		MasterName: f.RedisSentinel, Cluster: f.RedisCluster, Prefix: f.RedisPrefix, Replicas: int(f.RedisReplicas),
		Username: f.RedisUser, SentinelUsername: f.RedisSentinelUser,
	}
	if o.Password, err = secret("redis-password", f.RedisPassword, f.RedisPasswordFile); err != nil {
		return o, err
	}
	if o.SentinelPassword, err = secret("redis-sentinel-password", f.RedisSentinelPassword, f.RedisSentinelPasswordFile); err != nil {
		return o, err
	}
	if o.TLS, err = f.RedisTLS.config("redis"); err != nil {
		return o, err
	}
	for _, address := range f.Redis {
		if err := addRedisAddress(&o, strings.TrimSpace(address)); err != nil {
			return o, usagef("--redis: %w", err)
		}
	}
	return o, nil
}

// addRedisAddress never quotes the address in an error, since it may hold a password.
func addRedisAddress(o *cache.RedisOptions, address string) error {
	if !strings.Contains(address, "://") {
		address = "redis://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.Scheme != "redis" && u.Scheme != "rediss" || u.RawQuery+u.Fragment != "" {
		return errors.New("an address is HOST:PORT or redis[s]://[USER:PASSWORD@]HOST:PORT[/DB], with punctuation in the password percent-encoded")
	}
	if db := strings.Trim(u.Path, "/"); db != "" {
		if o.DB, err = strconv.Atoi(db); err != nil || o.DB < 0 {
			return errors.New("the database after the address must be a number")
		}
	}
	if u.Scheme == "rediss" && o.TLS == nil {
		o.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	if o.Username == "" {
		o.Username = u.User.Username()
	}
	if o.Password == "" {
		o.Password, _ = u.User.Password()
	}
	port := u.Port()
	if port == "" && o.MasterName != "" {
		port = "26379"
	} else if port == "" {
		port = "6379"
	}
	o.Addrs = append(o.Addrs, net.JoinHostPort(u.Hostname(), port))
	return nil
}

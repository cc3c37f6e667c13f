package cache

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// RedisOptions says how to reach Redis.
type RedisOptions struct {
	// Addrs holds host:port of the server, of the sentinels if MasterName is set, or of some
	// nodes of a cluster. Several addresses with no MasterName imply Cluster.
	Addrs      []string
	MasterName string
	Cluster    bool
	DB         int // not for a cluster

	Username, Password                 string
	SentinelUsername, SentinelPassword string
	TLS                                *tls.Config // nil for plain TCP

	// Replicas is how many replicas must have a change before it counts as made, so that a
	// failover loses none. It is not for a cluster.
	Replicas int

	// Prefix starts the name of every key. The default is "diastream:".
	Prefix string
}

// evictable is the lifetime of a reference's pixels. It is there only because the volatile-lru
// policy evicts just the keys that have one, which spares the histories.
const evictable = 20 * 365 * 24 * time.Hour

// redisStorage keeps a shelf in a hash. No command names two keys, so it suits a cluster.
type redisStorage struct {
	client         redis.UniversalClient
	prefix         string
	where          string
	lease, renewal time.Duration
	replicas       int
}

func dialRedis(o RedisOptions) (*redisStorage, error) {
	cluster := o.Cluster || len(o.Addrs) > 1 && o.MasterName == ""
	switch {
	case len(o.Addrs) == 0:
		return nil, errors.New("no Redis address")
	case cluster && o.MasterName != "":
		return nil, errors.New("a Redis cluster has no Sentinel master name")
	case cluster && o.Replicas > 0:
		return nil, errors.New("waiting for replicas works with one server or Sentinel, not with a cluster")
	case cluster && o.DB != 0:
		return nil, fmt.Errorf("a Redis cluster has only database 0, not %d", o.DB)
	}
	client := redis.NewUniversalClient(&redis.UniversalOptions{
		Addrs: o.Addrs, MasterName: o.MasterName, IsClusterMode: cluster, DB: o.DB,
		Username: o.Username, Password: o.Password, TLSConfig: o.TLS,
		SentinelUsername: o.SentinelUsername, SentinelPassword: o.SentinelPassword,
		ContextTimeoutEnabled: true, ReadTimeout: 15 * time.Second, WriteTimeout: 15 * time.Second,
		MaxRetries: 1, DialerRetries: 1, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
	return &redisStorage{
		client: client, prefix: cmp.Or(o.Prefix, "diastream:"), where: strings.Join(o.Addrs, ","), lease: lease, renewal: lease / 4, replicas: o.Replicas,
	}, nil
}

// fault classes an error of the client. Nearly all are the server's state, a refused password
// included, and say nothing against the exposure in hand.
func (r *redisStorage) fault(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return fmt.Errorf("%w: Redis at %s: %w", ErrUnavailable, r.where, ctx.Err())
	case redis.HasErrorPrefix(err, "MOVED"):
		return fmt.Errorf("%w: Redis at %s is a node of a cluster, and must be named as one: %w", ErrUnavailable, r.where, err)
	case strings.Contains(err.Error(), "WRONGTYPE"):
		return fmt.Errorf("%w: Redis at %s: %w", ErrCorrupt, r.where, err)
	}
	return fmt.Errorf("%w: Redis at %s: %w", ErrUnavailable, r.where, err)
}

func (r *redisStorage) read(ctx context.Context, slots []slot) ([][]byte, error) {
	pipe := r.client.Pipeline()
	var replies []*redis.SliceCmd
	for rest := slots; len(rest) > 0; {
		var names []string
		for len(names) < len(rest) && rest[len(names)].shelf == rest[0].shelf {
			names = append(names, rest[len(names)].name)
		}
		replies = append(replies, pipe.HMGet(ctx, r.prefix+rest[0].shelf, names...))
		rest = rest[len(names):]
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, r.fault(ctx, err)
	}
	values := make([][]byte, 0, len(slots))
	for _, reply := range replies {
		for _, value := range reply.Val() {
			if text, found := value.(string); found {
				values = append(values, []byte(text))
			} else {
				values = append(values, nil)
			}
		}
	}
	return values, nil
}

func (r *redisStorage) names(ctx context.Context, shelf, prefix string) ([]string, error) {
	names, err := r.client.HKeys(ctx, r.prefix+shelf).Result()
	return slices.DeleteFunc(names, func(name string) bool {
		return !strings.HasPrefix(name, prefix) || strings.HasPrefix(name, lockPrefix)
	}), r.fault(ctx, err)
}

func (r *redisStorage) shelves(ctx context.Context, prefix string) ([]string, error) {
	var (
		mu    sync.Mutex
		found []string
	)
	pattern := strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`).Replace(r.prefix+prefix) + "*"
	scan := func(ctx context.Context, node *redis.Client) error {
		keys := node.Scan(ctx, 0, pattern, 1000).Iterator()
		for key := range keys.Vals(ctx) {
			mu.Lock()
			found = append(found, strings.TrimPrefix(key, r.prefix))
			mu.Unlock()
		}
		return keys.Err()
	}
	err := r.onMasters(ctx, scan)
	slices.Sort(found) // SCAN may repeat a key
	return slices.Compact(found), r.fault(ctx, err)
}

// fill sends one value at a time: that is faster than a pipeline of large values, and lets other
// clients in between.
func (r *redisStorage) fill(ctx context.Context, shelf string, values []change) error {
	for _, c := range values {
		pipe := r.client.Pipeline()
		pipe.HSet(ctx, r.prefix+shelf, c.name, c.value)
		pipe.Expire(ctx, r.prefix+shelf, evictable)
		if _, err := pipe.Exec(ctx); err != nil {
			return r.fault(ctx, err)
		}
	}
	return nil
}

func (r *redisStorage) drop(ctx context.Context, shelf string) error {
	return r.fault(ctx, r.client.Unlink(ctx, r.prefix+shelf).Err())
}

func (r *redisStorage) ping(ctx context.Context) error {
	// Unlike PING, a read also fails while the data is loading or the cluster is down.
	return r.fault(ctx, r.client.Exists(ctx, r.prefix+catalogShelf).Err())
}

func (r *redisStorage) close() error { return r.client.Close() }

// advise reads the server's settings from INFO, which hosted services allow where CONFIG is denied.
func (r *redisStorage) advise(ctx context.Context) (advice []string) {
	var mu sync.Mutex
	_ = r.onMasters(ctx, func(ctx context.Context, node *redis.Client) error {
		info := node.InfoMap(ctx)
		mu.Lock()
		defer mu.Unlock()
		if policy := info.Item("Memory", "maxmemory_policy"); strings.HasPrefix(policy, "allkeys") {
			advice = append(advice, "Redis has maxmemory-policy "+policy+", and so may evict histories; set volatile-lru")
		}
		if info.Item("Persistence", "aof_enabled") == "0" {
			advice = append(advice, "Redis has appendonly no, and so loses recent histories if it is killed; set appendonly yes")
		}
		return nil
	})
	slices.Sort(advice)
	return slices.Compact(advice)
}

func (r *redisStorage) onMasters(ctx context.Context, do func(context.Context, *redis.Client) error) error {
	switch client := r.client.(type) {
	case *redis.ClusterClient:
		return client.ForEachMaster(ctx, do)
	case *redis.Client:
		return do(ctx, client)
	}
	return fmt.Errorf("no way to list the servers of a %T", r.client)
}

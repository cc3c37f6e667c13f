package cache

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"time"

	"github.com/redis/go-redis/v9"
)

// A cluster has no transactions across keys, so an update leases each of its shelves. The lease
// sits in the shelf's own hash, and a commit goes through only if nobody has taken it since: a
// slow worker cannot overwrite its successor, and a killed one holds up others for one lease.
const (
	lease      = 10 * time.Second
	lockPrefix = "!"

	replicaPatience = 2 * time.Second

	// lockScript takes the holder's token and the lease in milliseconds. A lease that ends far in
	// the future is from a server whose clock was ahead, and does not count.
	lockScript = `
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local lock = redis.call('HMGET', KEYS[1], '!holder', '!until')
if lock[1] and lock[1] ~= ARGV[1] and tonumber(lock[2]) > now and tonumber(lock[2]) < now + 2 * ARGV[2] then
	return 0
end
redis.call('HSET', KEYS[1], '!holder', ARGV[1], '!until', string.format('%.0f', now + ARGV[2]))
return 1`

	// renewScript takes the same, and extends a lease only if nobody has taken it over.
	renewScript = `
if redis.call('HGET', KEYS[1], '!holder') ~= ARGV[1] then
	return 0
end` + lockScript

	// commitScript takes the token, then names and values; an empty value deletes. Redis lets a
	// script that has written once run on past maxmemory, so the HDEL first makes it all or nothing.
	commitScript = `
if redis.call('HGET', KEYS[1], '!holder') ~= ARGV[1] then
	return 0
end
redis.call('HDEL', KEYS[1], '!holder', '!until')
for i = 2, #ARGV, 2 do
	if ARGV[i + 1] == '' then
		redis.call('HDEL', KEYS[1], ARGV[i])
	else
		redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1])
	end
end
return 1`
)

func (r *redisStorage) update(ctx context.Context, shelves []string, edit func(reader) ([]change, error)) error {
	token := rand.Text()
	committed := false
	defer func() {
		if !committed {
			r.release(ctx, shelves, token)
		}
	}()
	if err := r.acquire(ctx, shelves, token); err != nil {
		return err
	}
	changes, err := r.holding(ctx, shelves, token, edit)
	if err != nil {
		return err
	}
	arguments := make(map[string][]any, len(shelves))
	for _, c := range changes {
		arguments[c.shelf] = append(arguments[c.shelf], c.name, c.value)
	}
	committed, err = r.onEach(ctx, commitScript, shelves, token, r.replicas, func(shelf string) []any { return arguments[shelf] })
	if err == nil && !committed {
		err = r.fault(ctx, errors.New("another worker took over the update"))
	}
	return err
}

// holding renews the leases while edit runs, however long a very crowded exposure takes.
func (r *redisStorage) holding(ctx context.Context, shelves []string, token string, edit func(reader) ([]change, error)) ([]change, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(r.renewal): // if it fails, so does the commit
				_, _ = r.onEach(ctx, renewScript, shelves, token, 0, r.leaseArgument)
			}
		}
	}()
	return edit(r)
}

func (r *redisStorage) leaseArgument(string) []any { return []any{r.lease.Milliseconds()} }

// acquire takes all the leases or none, so that workers cannot wait on each other in a circle.
func (r *redisStorage) acquire(ctx context.Context, shelves []string, token string) error {
	start := time.Now()
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		all, err := r.onEach(ctx, lockScript, shelves, token, 0, r.leaseArgument)
		if all || err != nil {
			return err
		}
		if time.Since(start) > 3*lease {
			return r.fault(ctx, errors.New("other workers keep this part of the store busy"))
		}
		r.release(ctx, shelves, token)
		select {
		case <-ctx.Done():
			return r.fault(ctx, ctx.Err())
		case <-time.After(pause/2 + mathrand.N(pause)):
		}
	}
}

// release gives up the leases that token holds. If it fails, they run out by themselves.
func (r *redisStorage) release(ctx context.Context, shelves []string, token string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_, _ = r.onEach(ctx, commitScript, shelves, token, 0, func(string) []any { return nil })
}

// onEach runs a script on every shelf in one round trip, and reports whether all returned 1.
// It sends the script's text, since a server that restarted or took over would not know its hash.
func (r *redisStorage) onEach(ctx context.Context, script string, shelves []string, token string, replicas int, arguments func(shelf string) []any) (bool, error) {
	pipe := r.client.Pipeline()
	replies := make([]*redis.Cmd, len(shelves))
	for i, shelf := range shelves {
		replies[i] = pipe.Eval(ctx, script, []string{r.prefix + shelf}, append([]any{token}, arguments(shelf)...)...)
	}
	var copies *redis.Cmd
	if replicas > 0 {
		copies = pipe.Do(ctx, "WAIT", replicas, replicaPatience.Milliseconds())
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return false, r.fault(ctx, err)
	}
	if copies != nil {
		if n, _ := copies.Int(); n < replicas {
			return false, r.fault(ctx, fmt.Errorf("%d of %d replicas have the change", n, replicas))
		}
	}
	for _, reply := range replies {
		if reply.Val() != int64(1) {
			return false, nil
		}
	}
	return true, nil
}

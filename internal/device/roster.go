package device

import (
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"sync"

	"github.com/diastream/diastream/internal/backend"
)

// processor is an open GPU, which only a build with CUDA has.
type processor interface {
	backend.Device
	fmt.Stringer
	Check() error
	Close() error
}

type gpu struct {
	processor
	users int
}

// roster is the GPUs that are in use.
type roster struct {
	mu   sync.Mutex
	gpus []*gpu
	lost error // why the last one to go went
}

func (r *roster) add(p processor) { r.gpus = append(r.gpus, &gpu{processor: p}) }

// take returns the key's own GPU, where its reference may be resident, unless another is less
// busy. With no GPU it returns why, or nil if there never was one.
func (r *roster) take(key string) (*gpu, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.gpus) == 0 {
		return nil, r.lost
	}
	best := r.gpus[crc32.ChecksumIEEE([]byte(key))%uint32(len(r.gpus))]
	for _, g := range r.gpus {
		if g.users < best.users {
			best = g
		}
	}
	best.users++
	return best, nil
}

// giveBack ends a use, and closes a retired GPU with its last.
func (r *roster) giveBack(g *gpu) {
	r.mu.Lock()
	g.users--
	done := g.users == 0 && !slices.Contains(r.gpus, g)
	r.mu.Unlock()
	if done {
		_ = g.Close() // it is known to be broken
	}
}

// retire gives a GPU no more work, and reports whether it had any until now.
func (r *roster) retire(g *gpu, why error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.Index(r.gpus, g)
	if i >= 0 {
		r.gpus, r.lost = slices.Delete(r.gpus, i, i+1), fmt.Errorf("%s: %w", g, why)
	}
	return i >= 0
}

func (r *roster) names() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	var names []string
	for _, g := range r.gpus {
		names = append(names, g.String())
	}
	return strings.Join(names, ", ")
}

func (r *roster) close() (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, g := range r.gpus {
		err = errors.Join(err, g.Close())
	}
	return err
}

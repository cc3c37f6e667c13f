//go:build cuda

package cuda

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"gorgonia.org/cu"
)

// mostSpares is about as many blocks as two subtractions use.
const mostSpares = 64

// block is an allocation on the GPU. The zero value is a null pointer.
type block struct {
	address cu.DevicePtr
	bytes   int64
}

// memory allocates blocks. It keeps those that it gets back, because freeing one stalls every
// stream of the GPU, and it keeps references by key, because a frame takes longer to cross the bus
// than to resample. Both give way to an allocation that would otherwise fail.
type memory struct {
	budget int64 // for residents

	mu        sync.Mutex
	spares    []block     // oldest first
	residents []*resident // least recently used first
}

type resident struct {
	block
	key   string
	users int
}

func (m *memory) allocate(bytes int64) (block, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, spare := range slices.Backward(m.spares) {
		if spare.bytes == bytes {
			m.spares = slices.Delete(m.spares, i, i+1)
			return spare, nil
		}
	}
	if len(m.spares) > mostSpares {
		if err := m.freeSpares(len(m.spares) - mostSpares/2); err != nil {
			return block{}, failure("freeing memory", err)
		}
	}
	for {
		address, err := cu.MemAlloc(bytes)
		if err == nil {
			return block{address, bytes}, nil
		}
		if !errors.Is(err, cu.OutOfMemory) || len(m.spares) == 0 && !m.evict() {
			return block{}, failure(fmt.Sprintf("allocating %d bytes", bytes), err)
		}
		if err := m.freeSpares(len(m.spares)); err != nil {
			return block{}, failure("freeing memory", err)
		}
	}
}

// release takes back blocks that no stream has work for. It makes no call to the driver.
func (m *memory) release(blocks ...block) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.spares = append(m.spares, blocks...)
}

// freeSpares frees the oldest n. One that the driver refuses stays, to be tried again.
func (m *memory) freeSpares(n int) error {
	for range n {
		if err := cu.MemFree(m.spares[0].address); err != nil {
			return err
		}
		m.spares = m.spares[1:]
	}
	return nil
}

func (m *memory) freeUnused() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for m.evict() {
	}
	return m.freeSpares(len(m.spares))
}

// evict makes a spare of the idle resident that was used longest ago, if there is one.
func (m *memory) evict() bool {
	i := slices.IndexFunc(m.residents, func(r *resident) bool { return r.users == 0 })
	if i >= 0 {
		m.spares = append(m.spares, m.residents[i].block)
		m.residents = slices.Delete(m.residents, i, i+1)
	}
	return i >= 0
}

func (m *memory) find(key string, bytes int64) int {
	return slices.IndexFunc(m.residents, func(r *resident) bool { return r.key == key && r.bytes == bytes })
}

// borrow returns a resident, which stays until it is given back, or nil.
func (m *memory) borrow(key string, bytes int64) *resident {
	m.mu.Lock()
	defer m.mu.Unlock()
	i := m.find(key, bytes)
	if i < 0 {
		return nil
	}
	r := m.residents[i]
	r.users++
	m.residents = append(slices.Delete(m.residents, i, i+1), r)
	return r
}

func (m *memory) giveBack(r *resident) {
	m.mu.Lock()
	defer m.mu.Unlock()
	r.users--
}

// settle takes over a block whose upload has ended, as a resident if the budget has room for it.
func (m *memory) settle(key string, b block) {
	m.mu.Lock()
	defer m.mu.Unlock()
	wanted := key != "" && b.bytes <= m.budget && m.find(key, b.bytes) < 0
	for wanted && m.residentBytes()+b.bytes > m.budget {
		wanted = m.evict()
	}
	if wanted {
		m.residents = append(m.residents, &resident{block: b, key: key})
	} else {
		m.spares = append(m.spares, b)
	}
}

func (m *memory) residentBytes() (total int64) {
	for _, r := range m.residents {
		total += r.bytes
	}
	return total
}

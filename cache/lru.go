package cache

import (
	"container/list"
	"sync"

	"github.com/diastream/diastream/sky"
)

// lru keeps the most recently used references, one for each key, within a budget of bytes.
type lru struct {
	mu           sync.Mutex
	budget, used int64
	order        list.List // of *loaded, the most recent first
	byKey        map[sky.Key]*list.Element
}

type loaded struct {
	info      ReferenceInfo
	reference *sky.Reference
}

func newLRU(budget int64) *lru { return &lru{budget: budget, byKey: map[sky.Key]*list.Element{}} }

// get returns nil unless it holds that very version.
func (c *lru) get(info ReferenceInfo) *sky.Reference {
	c.mu.Lock()
	defer c.mu.Unlock()
	element := c.byKey[info.Key]
	if element == nil || element.Value.(*loaded).info.Version != info.Version {
		return nil
	}
	c.order.MoveToFront(element)
	return element.Value.(*loaded).reference
}

func (c *lru) put(info ReferenceInfo, reference *sky.Reference) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.evict(c.byKey[info.Key])
	if info.Bytes > c.budget {
		return
	}
	for c.used+info.Bytes > c.budget {
		c.evict(c.order.Back())
	}
	c.byKey[info.Key] = c.order.PushFront(&loaded{info, reference})
	c.used += info.Bytes
}

func (c *lru) forget(key sky.Key) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.evict(c.byKey[key])
}

func (c *lru) evict(element *list.Element) {
	if element != nil {
		old := c.order.Remove(element).(*loaded)
		delete(c.byKey, old.info.Key)
		c.used -= old.info.Bytes
	}
}

func (c *lru) size() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.used
}

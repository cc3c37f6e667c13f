package alerts

import (
	"runtime"
	"testing"

	"github.com/diastream/diastream/cache"
)

// crowd puts alerts on a square grid over a frame.
func crowd(f *frame, across int) *frame {
	for i := range across * across {
		f.detect((float64(i%across)+0.5)*side/float64(across), (float64(i/across)+0.5)*side/float64(across), 500)
	}
	return f
}

func discard(t testing.TB, p *Processor, f *frame, emit func(Batch)) Summary {
	summary, err := p.process(t.Context(), newExposure(f.Input, f, &p.options, p.now()), func(b Batch) error {
		emit(b)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return summary
}

func TestFortyThousandAlertsInOneExposure(t *testing.T) {
	if testing.Short() {
		t.Skip("takes a second or two")
	}
	fortyThousand(t, openStore(t), JSON)
}

// With no WCS they all fall in one region, which is more than it has names for in a year.
func fortyThousand(t *testing.T, store *cache.Store, format Format) {
	p := newProcessor(t, store, Options{Formats: []Format{format}})
	objects, alerts := map[string]bool{}, map[string]bool{}
	var peak uint64
	summary := discard(t, p, crowd(newFrame(0, nil), 200), func(b Batch) {
		for _, a := range b.Alerts {
			objects[a.ObjectID], alerts[a.AlertID] = true, true
		}
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		peak = max(peak, memory.HeapAlloc)
	})
	if summary.Alerts != 40000 || len(objects) != 40000 || len(alerts) != 40000 || peak > 500<<20 {
		t.Errorf("%d alerts of %d objects, in %d MB: %+v", len(alerts), len(objects), peak>>20, summary)
	}
	if next := newFrame(1, nil).through(t, p); next.Forced != 40000 {
		t.Errorf("the next exposure: %+v", next.Summary)
	}
}

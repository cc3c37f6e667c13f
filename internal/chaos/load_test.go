//go:build integration && unix

package chaos

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/internal/status"
)

func TestMemoryAndGoroutinesStayFlat(t *testing.T) {
	const rounds = 20
	perRound := sized(8, 100)
	n := newNight(t, perRound/2, rounds*perRound)
	for name, newSite := range map[string]func(*testing.T) *site{"real": realSite, "embedded": embeddedSite} {
		t.Run(name, func(t *testing.T) {
			s := n.prepare(newSite(t))
			worker := s.serve("--kernel-size=9")
			samples := map[string][]float64{}
			for round := range slices.Chunk(n.exposures, perRound) {
				s.process(round...)
				for name, value := range worker.metrics() {
					samples[name] = append(samples[name], value)
				}
			}
			if done := samples[`diastream_alerts_total`][rounds-1]; done < float64(len(n.exposures)/2) {
				t.Errorf("only %g alerts", done)
			}
			// The next collection's goal is a multiple of the live heap, without its saw-tooth.
			for name, slack := range map[string]float64{
				"go_goroutines": 10, "process_open_fds": 10, "go_memstats_next_gc_bytes": 16 << 20, "process_resident_memory_bytes": 16 << 20,
			} {
				early, late := median(samples[name][rounds/4:rounds/2]), median(samples[name][rounds*3/4:])
				if t.Logf("%s: %.0f in the second quarter of %d exposures, %.0f in the last", name, early, len(n.exposures), late); late > 1.1*early+slack {
					t.Errorf("%s grows: %.0f", name, samples[name])
				}
			}
		})
	}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// TestABurstOfAlerts is Rubin's busiest visit, shared among the detectors of a smaller camera.
func TestABurstOfAlerts(t *testing.T) {
	const perDetector = 1000
	s, n, want := realSite(t), night{dir: t.TempDir()}, sized(2000, 40000)
	for detector := range want / perDetector {
		scene := sim.Sparse(1536, 1536, uint64(detector+1)).Clean()
		scene.RA, scene.Dec = 10+2*float64(detector), 20
		scene.Changes, scene.MinSNR, scene.MaxSNR, scene.OnStars, scene.OnGalaxies = perDetector*21/20, 12, 40, 0, 0
		pair := scene.Pair()
		n.references = append(n.references, n.write(t, pair.Reference, detector, "reference"))
		n.exposures = append(n.exposures, n.write(t, pair.Science, detector, "science"))
	}
	n.prepare(s).serve("--max-alerts", fmt.Sprint(2*perDetector)).awaitReady(true)

	reports := s.process(n.exposures...)
	var raised int
	var publishing float64
	for _, r := range reports {
		raised, publishing = raised+r.Alerts, publishing+r.Seconds["alerts"]+r.Seconds["publish"]
	}
	first := slices.MinFunc(reports, func(a, b status.Status) int { return a.Arrived.Compare(b.Arrived) }).Arrived
	last := slices.MaxFunc(reports, func(a, b status.Status) int { return a.Finished.Compare(b.Finished) }).Finished
	var stored, size int
	check(t, s.client().Read(t.Context(), s.names().Alerts(), broker.ReadOptions{}, func(r broker.Record) error {
		stored, size = stored+1, size+len(r.Value)
		return nil
	}))
	t.Logf("%d alerts (%d MB) of %d exposures were acknowledged %v after the first message; making and publishing them took %.1f s, summed over the exposures",
		raised, size/1e6, len(reports), last.Sub(first).Round(10*time.Millisecond), publishing)
	if raised < want || stored != raised {
		t.Errorf("%d alerts were raised and %d stored; want %d", raised, stored, want)
	}
}

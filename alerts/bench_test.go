//go:build unix

package alerts

import (
	"flag"
	"math/rand/v2"
	"runtime"
	"syscall"
	"testing"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/sky"
)

var (
	benchObjects = flag.Int("objects", 0, "how many objects to put in the store, elsewhere on the sky, before a benchmark")
	benchDepth   = flag.Int("exposures", 100, "how many exposures come before the benchmark's")
	benchRedis   = flag.String("redis", "", "the address of a Redis for the benchmarks, which leave their keys in it")
)

func benchStore(b *testing.B) *cache.Store {
	store := openStore(b)
	if *benchRedis != "" {
		var err error
		if store, err = cache.Dial(cache.RedisOptions{Addrs: []string{*benchRedis}, Prefix: b.TempDir()}, cache.Options{}); err != nil {
			b.Fatal(err)
		}
	}
	p := newProcessor(b, store, Options{})
	p.encoders = nil
	random := rand.New(rand.NewPCG(1, 2))
	for made := 0; made < *benchObjects; {
		f := crowd(newFrame(made, tangent(b, 20+320*random.Float64(), 120*random.Float64()-60)), 20)
		made += discard(b, p, f, func(Batch) {}).NewObjects
	}
	return store
}

// BenchmarkExposure has 324 alerts and 700 forced measurements, and all 324 were detected in every exposure before.
func BenchmarkExposure(b *testing.B) {
	store, wcs, n := benchStore(b), tangent(b, 0, 0), 0
	// A worker's heap holds its references, and so is collected less often than this one would be.
	defer runtime.KeepAlive(make([]byte, 300<<20))
	next := func(p *Processor, across int) (bytes int) {
		n++
		f := crowd(newFrame(n, wcs), across)
		f.Catalog.Analysis = &sky.Analysis{Background: sky.FlatMesh(side, side, 9), Noise: sky.FlatMesh(side, side, 2), PSF: sky.GaussianPSF(3)}
		f.Catalog.Reference.Analysis = f.Catalog.Analysis
		discard(b, p, f, func(batch Batch) {
			for _, r := range batch.Records {
				bytes += len(r.Value)
			}
		})
		return bytes
	}
	quiet := newProcessor(b, store, Options{})
	quiet.encoders = nil
	for next(quiet, 27); n < *benchDepth; {
		next(quiet, 18)
	}
	for _, format := range []Format{"none", Avro, JSON, ZTF, Rubin} {
		b.Run(string(format), func(b *testing.B) {
			p := quiet
			if format != "none" {
				p = newProcessor(b, store, Options{Formats: []Format{format}})
			}
			bytes, start := 0, cpuMilliseconds()
			for b.Loop() {
				bytes = next(p, 18)
			}
			b.ReportMetric((cpuMilliseconds()-start)/float64(b.N), "cpu-ms/op")
			b.ReportMetric(float64(bytes)/324e3, "kB/alert")
		})
	}
}

func cpuMilliseconds() float64 {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // cannot fail for oneself
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e6
}

package alerts_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// A star brightens between the first exposure and the second.
func Example() {
	ctx, dir := context.Background(), must(os.MkdirTemp("", "store"))
	defer os.RemoveAll(dir)
	store := must(cache.Open(dir, cache.Options{NoSync: true}))
	defer store.Close()
	processor := must(alerts.New(store, alerts.Options{Formats: []alerts.Format{alerts.Avro, alerts.ZTF}}))

	scene := sim.Sparse(256, 256, 1).Clean()
	scene.Changes = 1
	night := scene.Night(10, 24*time.Hour)
	night.Events[0].Timescale, night.Events[0].Peak = 0.5, sky.MJD(night.Exposure(6).Midpoint())
	reference := must(subtract.Prepare(night.Reference.Exposure))

	for _, i := range []int{0, 6} {
		result := must(subtract.Subtract(ctx, night.Exposure(i).Exposure, reference, subtract.Options{}))
		catalog := must(detect.Detect(ctx, result, detect.Options{}))
		must(processor.Process(ctx, alerts.Input{Catalog: catalog}, func(batch alerts.Batch) error {
			for _, record := range batch.Records {
				fmt.Println("a record in the format", record.Format)
			}
			for _, point := range batch.Alerts[0].History {
				fmt.Println(point.Kind)
			}
			return nil
		}))
		result.Release()
	}
	// Output:
	// a record in the format avro
	// a record in the format ztf
	// limit
	// detection
}

package detect_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/subtract"
)

func ExampleDetect() {
	// Two simulated exposures with one change. Real ones come from ingest.ReadFile.
	scene := sim.Sparse(256, 256, 1)
	scene.Changes, scene.MinSNR, scene.OnStars = 1, 50, 0
	pair := scene.Pair()
	planted := pair.Changes[0]

	ctx := context.Background()
	reference, err := subtract.Prepare(pair.Reference.Exposure)
	if err != nil {
		log.Fatal(err)
	}
	result, err := subtract.Subtract(ctx, pair.Science.Exposure, reference, subtract.Options{})
	if err != nil {
		log.Fatal(err)
	}
	catalog, err := detect.Detect(ctx, result, detect.Options{})
	if err != nil {
		log.Fatal(err)
	}
	strongest := catalog.Alerts()[0]
	fmt.Printf("planted at (%.0f, %.0f)\n", planted.X, planted.Y)
	fmt.Printf("found at (%.0f, %.0f)\n", strongest.X, strongest.Y)
	if forced, ok := catalog.Forced(planted.X, planted.Y); ok {
		fmt.Println("a forced measurement there agrees:", math.Abs(forced.Flux-strongest.Flux) < forced.FluxErr)
	}
	// Output:
	// planted at (163, 119)
	// found at (163, 119)
	// a forced measurement there agrees: true
}

package subtract_test

import (
	"context"
	"fmt"
	"log"

	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/subtract"
)

func ExampleSubtract() {
	// Real exposures come from ingest.ReadFile. This science has 0.9 counts for each of the reference's.
	pair := sim.Sparse(400, 400, 1).Uniform().Pair()

	reference, err := subtract.Prepare(pair.Reference.Exposure) // once for many exposures
	if err != nil {
		log.Fatal(err)
	}
	result, err := subtract.Subtract(context.Background(), pair.Science.Exposure, reference, subtract.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("scale %.2f, fault %q\n", result.Scale, result.Fault)
	// Output: scale 0.90, fault ""
}

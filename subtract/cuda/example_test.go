//go:build cuda

package cuda_test

import (
	"context"
	"fmt"
	"log"

	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/subtract"
	"github.com/diastream/diastream/subtract/cuda"
)

func ExampleOpen() {
	gpu, err := cuda.Open(0, cuda.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer gpu.Close()

	frames := sim.Sparse(200, 200, 1).Pair() // or read your own with package ingest
	reference, err := subtract.Prepare(frames.Reference.Exposure)
	if err != nil {
		log.Fatal(err)
	}
	result, err := subtract.Subtract(context.Background(), frames.Science.Exposure, reference, subtract.Options{Device: gpu})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("converged:", result.Converged)
	// Output: converged: true
}

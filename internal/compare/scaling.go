//go:build linux || darwin

package main

import (
	"context"
	"fmt"
	"strconv"
)

// scaling prints how the cost of `diastream subtract` grows with the frame and with crowding.
func (b *bench) scaling(ctx context.Context) error {
	var (
		trials     []*trial
		megapixels []float64
	)
	for i, side := range b.Sides {
		kinds := []string{"sparse", "crowded"}
		if i > 0 && i == len(b.Sides)-1 {
			kinds = kinds[:1] // simulating its millions of stars would take longer than all the rest
		}
		for _, kind := range kinds {
			s, err := b.simulate(ctx, "", kind, "--width", strconv.Itoa(side))
			if err != nil {
				return err
			}
			trials = append(trials, b.subtract(fmt.Sprintf("%d², %s", side, kind), s.science(), s.reference(), 0))
			megapixels = append(megapixels, float64(side*side)/1e6)
		}
	}
	if err := interleave(ctx, trials...); err != nil {
		return err
	}
	fmt.Print("\n| `diastream subtract` | Seconds | ms a megapixel | Peak MB | Bytes a pixel |\n|---|---:|---:|---:|---:|\n")
	for i, t := range trials {
		fmt.Printf("| %s | %.3g | %.0f | %.0f | %.0f |\n", t.name, t.seconds(), 1e3*t.seconds()/megapixels[i], t.megabytes(), t.megabytes()/megapixels[i])
	}
	return nil
}

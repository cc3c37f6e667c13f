//go:build linux || darwin

package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/diastream/diastream/internal/backend/cpu"
	"github.com/diastream/diastream/sky"
)

func printTimes(trials []*trial, yardstick *trial) {
	fmt.Print("\n| A quadrant | Seconds | Times HOTPANTS's speed | Peak MB |\n|---|---:|---:|---:|\n")
	for _, t := range trials {
		if t.runs > 0 {
			fmt.Printf("| %s | %.3g | %s | %s |\n", t.name, t.seconds(), orBlank("%.3g", yardstick.seconds()/t.seconds()), orBlank("%.0f", t.megabytes()))
		}
	}
}

func orBlank(format string, value float64) string {
	if !(value > 0) {
		return ""
	}
	return fmt.Sprintf(format, value)
}

// stageOrder is the order of the work. Any other stage comes last.
var stageOrder = strings.Fields("wait fetch read load reference analyse register resample fit convolve difference detect alerts publish")

func printStages(trials ...*trial) {
	stages := map[string]float64{}
	fmt.Print("\n| Milliseconds |")
	for _, t := range trials {
		fmt.Printf(" %s |", t.name)
		maps.Copy(stages, t.costs[0].stages)
	}
	fmt.Println("\n|---|" + strings.Repeat("---:|", len(trials)))
	for _, stage := range slices.SortedFunc(maps.Keys(stages), func(a, b string) int {
		return cmp.Or(cmp.Compare(uint(slices.Index(stageOrder, a)), uint(slices.Index(stageOrder, b))), cmp.Compare(a, b))
	}) {
		fmt.Printf("| %s |", stage)
		for _, t := range trials {
			fmt.Printf(" %s |", orBlank("%.0f", 1e3*t.median(func(c cost) float64 { return c.stages[stage] })))
		}
		fmt.Println()
	}
}

// printFloor times the one step that no subtraction can do without.
func printFloor() error {
	const width, height, size, runs = 3072, 3080, 19, 7
	src, dst := sky.NewImage(width, height), sky.NewImage(width, height)
	for i := range src.Pix {
		src.Pix[i] = 1
	}
	kernel := &sky.Kernel{Size: size, Width: width, Height: height, Terms: [][]float32{src.Pix[:size*size]}}
	best := time.Hour
	for range runs {
		start := time.Now()
		if err := cpu.New(1).Convolve(dst, src, kernel); err != nil {
			return err
		}
		best = min(best, time.Since(start))
	}
	fmt.Printf("\nOne %d×%d convolution of a quadrant on one core: %d ms.\n", size, size, best.Milliseconds())
	return nil
}

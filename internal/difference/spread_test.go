package difference

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/diastream/diastream/sky"
)

func TestSpreadEqualsItsDefinition(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 5))
	for range 30 {
		width, height := 1+random.IntN(90), 1+random.IntN(2*maskBandRows+20)
		src := sky.NewMask(width, height)
		for range 12 {
			x0, y0, bit := random.IntN(width), random.IntN(height), sky.MaskBits(1<<random.IntN(3))
			x1, y1 := min(x0+1+random.IntN(20), width), min(y0+1+random.IntN(40), height)
			for y := y0; y < y1; y++ {
				for x := x0; x < x1; x++ {
					src.Row(y)[x] |= bit
				}
			}
		}
		rules := []Rule{{From: 1, To: 8}, {From: 3, To: 16, Radius: random.IntN(4)}, {From: 4, To: 33, Radius: random.IntN(9)}}
		got, want := sky.NewMask(width, height), sky.NewMask(width, height)
		Spread(got, src, rules, 2)
		for i, bits := range src.Bits {
			for _, rule := range rules {
				for y := max(i/width-rule.Radius, 0); bits&rule.From != 0 && y <= min(i/width+rule.Radius, height-1); y++ {
					for x := max(i%width-rule.Radius, 0); x <= min(i%width+rule.Radius, width-1); x++ {
						want.Row(y)[x] |= rule.To
					}
				}
			}
		}
		if !slices.Equal(got.Bits, want.Bits) {
			t.Fatalf("a %d×%d mask differs under %v", width, height, rules)
		}
	}
}

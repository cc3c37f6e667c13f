package fits

// invertHaar undoes H-compression's integer Haar transform in place. If slack is positive, each
// coefficient may move that far to make the image smoother.
func invertHaar(g grid, spare []int64, slack int64) {
	top := levels(g.width, g.height)
	if top == 0 {
		return
	}
	g.cells[0] = roundTo(g.cells[0], 2<<top)
	for level := top - 1; level >= 0; level-- {
		part := grid{g.cells, halved(g.width, level), halved(g.height, level), g.stride}
		part.interleave(spare)
		if slack > 0 {
			part.smooth(slack)
		}
		part.expand(level)
	}
}

// roundTo rounds to a multiple of a power of two, with halves away from zero.
func roundTo(x, unit int64) int64 {
	if x < 0 {
		return -((unit/2 - x) & -unit)
	}
	return (x + unit/2) & -unit
}

// towardsZero shrinks x, taking 0 as positive.
func towardsZero(x, by int64) int64 {
	if x < 0 {
		return x + by
	}
	return x - by
}

// interleave brings the four quadrants together, so that each 2×2 block holds a sum, its two
// slopes and its twist.
func (g grid) interleave(spare []int64) {
	for y := range g.height {
		copy(spare[y*g.width:], g.cells[y*g.stride:][:g.width])
	}
	left, top := halved(g.width, 1), halved(g.height, 1)
	for y := range g.height {
		from, to := spare[(y/2+y&1*top)*g.width:], g.cells[y*g.stride:]
		for x := range g.width {
			to[x] = from[x/2+x&1*left]
		}
	}
}

// expand turns each block's coefficients into its four cells. The transform dropped low bits that
// follow from those of the other coefficients; they are put back here.
func (g grid) expand(level int) {
	unit, shift := int64(1)<<level, 1
	if level == 0 {
		shift = 2
	}
	var outside int64 // stands for the cells that an odd edge lacks
	cell := func(x, y int) *int64 {
		if x < g.width && y < g.height {
			return &g.cells[y*g.stride+x]
		}
		outside = 0
		return &outside
	}
	for y := 0; y < g.height; y += 2 {
		for x := 0; x < g.width; x += 2 {
			a, b, c, d := cell(x, y), cell(x+1, y), cell(x, y+1), cell(x+1, y+1)
			sum, twist := *a, roundTo(*d, unit)
			odd := twist & unit
			across, down := towardsZero(roundTo(*b, 2*unit), odd), towardsZero(roundTo(*c, 2*unit), odd)
			if carry := (twist ^ across ^ down) & (2 * unit); odd == 0 {
				sum = towardsZero(sum, carry)
			} else {
				sum += odd - carry
			}
			*a, *b = (sum-down-across+twist)>>shift, (sum-down+across-twist)>>shift
			*c, *d = (sum+down-across-twist)>>shift, (sum+down+across+twist)>>shift
		}
	}
}

// smooth nudges slopes and twists towards what the neighbouring sums suggest, without making new peaks.
func (g grid) smooth(slack int64) {
	c, row := g.cells, g.stride
	nudge := func(i int, wanted, low, high, scale int64) {
		if low < high {
			c[i] += min(max((min(max(wanted, low), high)-c[i]*scale)/scale, -slack), slack)
		}
	}
	slope := func(i, step int) {
		before, after := c[i]-c[i-2*step], c[i+2*step]-c[i]
		nudge(i+step, before+after, 4*min(max(before, after), 0), 4*max(min(before, after), 0), 8)
	}
	for y := 0; y < g.height; y += 2 {
		for x := 0; x < g.width; x += 2 {
			i, innerRow, innerColumn := y*row+x, y > 0 && y < g.height-2, x > 0 && x < g.width-2
			if innerRow {
				slope(i, row)
			}
			if innerColumn {
				slope(i, 1)
			}
			if !innerRow || !innerColumn {
				continue
			}
			down, across := 2*c[i+row], 2*c[i+1]
			rises := [4]int64{c[i+2*row+2] - c[i], c[i] - c[i+2*row-2], c[i] - c[i-2*row+2], c[i-2*row-2] - c[i]}
			slopes := [4]int64{-down - across, down - across, across - down, down + across}
			low, high := min(rises[0], 0)+slopes[0], max(rises[0], 0)+slopes[0]
			for k, rise := range rises {
				low, high = max(low, min(rise, 0)+slopes[k]), min(high, max(rise, 0)+slopes[k])
			}
			nudge(i+row+1, rises[0]+rises[1]+rises[2]+rises[3], 16*low, 16*high, 64)
		}
	}
}
